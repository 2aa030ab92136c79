package network

import (
	"fmt"

	"github.com/batchsolve/batchsolve/tensorops"
)

// An Exchange is the network during one run of a routine. All its messages
// share the fate of their link: they are lost or delayed together.
type Exchange struct {
	links   *Links
	net     *Network
	routine *tensorops.Routine
	Impairments

	// rows are what fails as one, and present and live are masks on them. An
	// undefined mask passes everything.
	rows          *tensorops.Domain
	present, live tensorops.Value
	// among masks the agents that take part, and frame holds the arcs' weights if they change.
	among, frame tensorops.Value
	messages     *int
	attack       *attack
}

// Exchange returns the network as r sees it. An ideal exchange has no
// impairments or attack, and all edges; it suits the set-up before the first round.
func (l *Links) Exchange(r *tensorops.Routine, ideal bool) *Exchange {
	e := &Exchange{links: l, net: l.net, routine: r, rows: l.rows, messages: new(int)}
	if !ideal {
		e.Impairments, e.present = l.net.Impairments, l.present(r)
		e.live = both(e.present, l.working(r))
		e.frame, e.attack = l.frameWeights(r, l.net), l.net.attack
	}
	return e
}

// Among returns the exchange in which the agents whose mask is 0 are asleep too. The others have 1.
func (e *Exchange) Among(mask tensorops.Value) *Exchange {
	fewer := *e
	mask = mask.Broadcast(column(e.net.AgentRows))
	fewer.among, fewer.live = both(e.among, mask), both(e.live, e.net.bothEnds(e.rows, mask))
	return &fewer
}

// Opposite returns the exchange with the weights of [Network.Opposite].
func (e *Exchange) Opposite() *Exchange {
	other := *e
	if other.net = e.net.Opposite(); e.frame.Defined() {
		other.frame = e.links.frameWeights(e.routine, other.net)
	}
	return &other
}

// Awake is 1 for the agents that are awake. It is undefined if none ever sleeps.
func (e *Exchange) Awake() tensorops.Value {
	if e.Sleep == 0 {
		return e.among
	}
	return both(e.routine.Get(e.links.awake), e.among)
}

// Active returns the number of agents that are awake.
func (e *Exchange) Active() tensorops.Value {
	if awake := e.Awake(); awake.Defined() {
		return awake.Sum()
	}
	return tensorops.Const(float64(e.net.Agents))
}

// LiveArcs is 1 for the arcs that deliver. It is undefined if all always do.
func (e *Exchange) LiveArcs() tensorops.Value { return e.onArcs(e.live) }

func (e *Exchange) onArcs(mask tensorops.Value) tensorops.Value {
	if !mask.Defined() || e.rows == e.net.ArcRows {
		return mask
	}
	return e.matrix(e.net.ArcRows, e.rows, func(k int, a Arc) tensorops.Entry {
		return tensorops.Entry{Row: k, Col: a.Edge, Weight: 1}
	}).Apply(mask)
}

// LiveEdges is 1 for the edges that deliver in all their directions. It is
// undefined if all always do.
func (e *Exchange) LiveEdges() tensorops.Value {
	if !e.live.Defined() || e.rows == e.net.EdgeRows {
		return e.live
	}
	share := float64(len(e.net.Edges)) / float64(len(e.net.Arcs))
	return e.matrix(e.net.EdgeRows, e.net.ArcRows, func(k int, a Arc) tensorops.Entry {
		return tensorops.Entry{Row: a.Edge, Col: k, Weight: share}
	}).Apply(e.live).Floor()
}

// Mix returns Wx for a row-stochastic W. The weight of a link that is down
// returns to the receiver's own value, which no impairment touches.
func (e *Exchange) Mix(x tensorops.Value) tensorops.Value {
	if e.frame.Defined() {
		return e.mixFrame(x)
	}
	if e.exact() {
		return e.addNoise(e.net.memo.mixing().Apply(x), arcWeight)
	}
	return e.gather(x, arcWeight, e.net.Self)
}

// Sum returns the sum of the neighbours' values. An agent puts its own value in
// place of one that does not arrive, so the sum always has as many terms as the
// agent has neighbours.
func (e *Exchange) Sum(x tensorops.Value) tensorops.Value {
	if e.exact() {
		return e.addNoise(e.neighbours(unitWeight).Apply(x), unitWeight)
	}
	return e.gather(x, unitWeight, nil)
}

// Received returns, on each arc, the sender's x as the receiver gets it:
// quantised, late and noisy. Use LiveArcs to tell whether it gets it at all.
func (e *Exchange) Received(x tensorops.Value) tensorops.Value {
	return e.Noisy(e.stale(e.senders(), e.Quantized(x), tensorops.Value{}))
}

// gather returns Σⱼ weight·xⱼ + self·xᵢ, with the weight of lost messages added to self.
func (e *Exchange) gather(x tensorops.Value, weight func(Arc) float64, self []float64) tensorops.Value {
	x = x.Broadcast(tensorops.Shape{Domain: e.net.AgentRows, Dim: x.Dim()})
	total := make([]float64, e.net.Agents)
	copy(total, self)
	for _, a := range e.net.Arcs {
		total[a.To] += weight(a)
	}
	kept := tensorops.Table(column(e.net.AgentRows), total).Sub(e.tally(e.live, func(a Arc) (int, float64) { return a.To, weight(a) }))
	return e.addNoise(e.stale(e.neighbours(weight), e.Quantized(x), e.live).Add(kept.Mul(x)), weight)
}

// Push returns Wx for a column-stochastic W, so the sum of x over the agents
// and the messages under way stays the same. The share of a link that is down
// stays with the sender. Under out-degree weights, an agent divides its value
// among itself and the links that this round's graph gives it.
func (e *Exchange) Push(x tensorops.Value) tensorops.Value {
	x = x.Broadcast(tensorops.Shape{Domain: e.net.AgentRows, Dim: x.Dim()})
	if e.frame.Defined() {
		return e.pushFrame(x)
	}
	if e.exact() {
		return e.Mix(x)
	}
	return e.addNoise(e.push(x, arcWeight), arcWeight)
}

// push is Push without the noise.
func (e *Exchange) push(x tensorops.Value, weight func(Arc) float64) tensorops.Value {
	outgoing := func(a Arc) (int, float64) { return a.From, weight(a) }
	sent := e.Quantized(x)
	if e.present.Defined() && e.net.Rule == "out-degree" {
		weight = unitWeight
		sent = sent.Div(tensorops.Const(1).Add(e.tally(e.present, outgoing)))
	}
	arrived := e.inFlight(e.neighbours(weight), sent)
	return arrived.Add(x.Sub(e.tally(e.live, outgoing).Mul(sent)))
}

// exact reports whether every message arrives at once, unrounded and true.
func (e *Exchange) exact() bool {
	return !e.live.Defined() && e.Quantize == 0 && e.Delay == 0 && e.attack == nil
}

func arcWeight(a Arc) float64 { return a.Weight }
func unitWeight(Arc) float64  { return 1 }

func (e *Exchange) matrix(to, from *tensorops.Domain, entry func(k int, a Arc) tensorops.Entry) *tensorops.Sparse {
	entries := make([]tensorops.Entry, len(e.net.Arcs))
	for k, a := range e.net.Arcs {
		entries[k] = entry(k, a)
	}
	return tensorops.NewSparse(to, from, entries)
}

// senders returns the matrix that gives each arc the row of its sender.
func (e *Exchange) senders() *tensorops.Sparse {
	return e.matrix(e.net.ArcRows, e.net.AgentRows, func(k int, a Arc) tensorops.Entry {
		return tensorops.Entry{Row: k, Col: a.From, Weight: 1, Gate: k}
	})
}

// neighbours returns the matrix of the arcs. Its gates are on e.rows, or on
// the arcs if there are delays.
func (e *Exchange) neighbours(weight func(Arc) float64) *tensorops.Sparse {
	return e.matrix(e.net.AgentRows, e.net.AgentRows, func(k int, a Arc) tensorops.Entry {
		if e.Delay == 0 {
			k = e.net.row(e.rows, k)
		}
		return tensorops.Entry{Row: a.To, Col: a.From, Weight: weight(a), Gate: k}
	})
}

func (n *Network) mixingMatrix() *tensorops.Sparse {
	entries := make([]tensorops.Entry, 0, n.Agents+len(n.Arcs))
	rows := make([][]tensorops.Entry, n.Agents)
	for i, w := range n.Self {
		first := len(entries)
		entries = append(entries, tensorops.Entry{Row: i, Col: i, Weight: w})
		for _, a := range n.Incoming(i) {
			entries = append(entries, tensorops.Entry{Row: i, Col: a.From, Weight: a.Weight})
		}
		rows[i] = entries[first:]
	}
	commonFirst(rows)
	return tensorops.NewSparse(n.AgentRows, n.AgentRows, entries)
}

// tally adds up, for each agent, what the arcs that pass the mask give it.
func (e *Exchange) tally(mask tensorops.Value, gives func(Arc) (agent int, amount float64)) tensorops.Value {
	if !mask.Defined() {
		sums := make([]float64, e.net.Agents)
		for _, a := range e.net.Arcs {
			agent, amount := gives(a)
			sums[agent] += amount
		}
		return tensorops.Table(column(e.net.AgentRows), sums)
	}
	return e.matrix(e.net.AgentRows, e.rows, func(k int, a Arc) tensorops.Entry {
		agent, amount := gives(a)
		return tensorops.Entry{Row: agent, Col: e.net.row(e.rows, k), Weight: amount}
	}).Apply(mask)
}

// purpose names the draws of a new message.
func (e *Exchange) purpose(what string) string {
	*e.messages++
	return fmt.Sprintf("%s %d", what, *e.messages)
}
