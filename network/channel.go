package network

import "github.com/batchsolve/batchsolve/tensorops"

// Quantized returns a message x as it is sent: rounded up or down to a multiple
// of Quantize, with the probabilities that leave its mean unchanged.
func (e *Exchange) Quantized(x tensorops.Value) tensorops.Value {
	if e.Quantize == 0 {
		return x
	}
	spacing := tensorops.Param(e.Quantize)
	return x.Div(spacing).Add(tensorops.Uniform(x.Shape(), e.purpose("quantize"))).Floor().Mul(spacing)
}

// Noisy returns messages x, one in each row, with the noise of the channel.
func (e *Exchange) Noisy(x tensorops.Value) tensorops.Value {
	if e.Noise == 0 {
		return x
	}
	return x.Add(tensorops.Param(e.Noise).Mul(tensorops.Normal(x.Shape(), e.purpose("channel noise"))))
}

// addNoise adds the noise of the messages in a weighted sum. Their independent
// draws add up to one with variance Noise²·Σ weight² over the live arcs.
func (e *Exchange) addNoise(sum tensorops.Value, weight func(Arc) float64) tensorops.Value {
	if e.Noise == 0 {
		return sum
	}
	return e.addScaledNoise(sum, e.tally(e.live, func(a Arc) (int, float64) { return a.To, weight(a) * weight(a) }).Sqrt())
}

func (e *Exchange) addScaledNoise(sum, gain tensorops.Value) tensorops.Value {
	return sum.Add(tensorops.Param(e.Noise).Mul(gain).Mul(tensorops.Normal(sum.Shape(), e.purpose("channel noise"))))
}

// lateBy is 1 for the arcs whose delay in this round is the given one.
func (e *Exchange) lateBy(rounds int) tensorops.Value {
	delay := tensorops.Uniform(column(e.net.ArcRows), "delay").Scale(float64(e.Delay + 1)).Floor()
	return delay.Sub(tensorops.Const(float64(rounds))).Abs().Less(tensorops.Const(0.5))
}

func applyMasked(m *tensorops.Sparse, x, mask tensorops.Value) tensorops.Value {
	if !mask.Defined() {
		return m.Apply(x)
	}
	return m.ApplyGated(x, mask)
}

// stale applies m to the values that the senders had when each message left.
// Before the first round they are taken to have had their first value. Live is
// e.live, or undefined to ignore losses.
func (e *Exchange) stale(m *tensorops.Sparse, x, live tensorops.Value) tensorops.Value {
	if m, x = e.carried(m, x); e.Delay == 0 {
		return applyMasked(m, x, live)
	}
	if live.Defined() {
		live = e.LiveArcs()
	}
	r := e.routine
	begun := tensorops.NewVar("begun", column(tensorops.Global))
	sum, newer := m.ApplyGated(x, both(live, e.lateBy(0))), x
	for age := 1; age <= e.Delay; age++ {
		past := tensorops.NewVar("past message", x.Shape())
		older := r.Get(begun).Select(r.Get(past), x)
		r.Set(past, newer)
		sum, newer = sum.Add(m.ApplyGated(older, both(live, e.lateBy(age)))), older
	}
	r.Set(begun, tensorops.Const(1))
	return sum
}

// inFlight returns what arrives now, when each message of m·x is delivered
// exactly once, after its delay. What is due to a sleeping agent waits for it.
func (e *Exchange) inFlight(m *tensorops.Sparse, x tensorops.Value) tensorops.Value {
	if m, x = e.carried(m, x); e.Delay == 0 {
		return applyMasked(m, x, e.live)
	}
	r := e.routine
	sent := func(delay int) tensorops.Value { return m.ApplyGated(x, both(e.LiveArcs(), e.lateBy(delay))) }
	due := sent(e.Delay)
	for delay := e.Delay - 1; delay >= 0; delay-- {
		queue := tensorops.NewVar("messages under way", due.Shape())
		waiting := r.Get(queue)
		if awake := e.Awake(); awake.Defined() {
			due = awake.Select(due, waiting)
		}
		r.Set(queue, due)
		due = sent(delay).Add(waiting)
	}
	return due
}
