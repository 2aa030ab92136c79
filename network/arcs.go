package network

import "github.com/batchsolve/batchsolve/tensorops"

// This file has the exchanges whose results stay on the arcs.

// Heard returns, on each arc, what the receiver takes for the sender's x: the
// message, or its own x if that is lost.
func (e *Exchange) Heard(x tensorops.Value) tensorops.Value {
	x = x.Broadcast(tensorops.Shape{Domain: e.net.AgentRows, Dim: x.Dim()})
	return e.unlessLost(e.Received(x), x.Spread(e.net.ArcRows))
}

// Swap returns, on each arc, the x of the opposite arc as the receiver gets it, or
// the arc's own x if that is lost. It costs a message on each link, which must be undirected.
func (e *Exchange) Swap(x tensorops.Value) tensorops.Value {
	x = x.Broadcast(tensorops.Shape{Domain: e.net.ArcRows, Dim: x.Dim()})
	opposites := e.net.oppositeArcs()
	back := e.matrix(e.net.ArcRows, e.net.ArcRows, func(k int, _ Arc) tensorops.Entry {
		return tensorops.Entry{Row: k, Col: int(opposites[k]), Weight: 1, Gate: k}
	})
	return e.unlessLost(e.Noisy(e.stale(back, e.Quantized(x), tensorops.Value{})), x)
}

func (e *Exchange) unlessLost(message, own tensorops.Value) tensorops.Value {
	if live := e.LiveArcs(); live.Defined() {
		return live.Select(message, own)
	}
	return message
}

// Weights returns the entry of the mixing matrix on each arc, whether or not it delivers.
func (e *Exchange) Weights() tensorops.Value {
	if e.frame.Defined() {
		return e.frame
	}
	return tensorops.Table(column(e.net.ArcRows), e.net.arcWeights())
}

// OutDegrees returns the number of each agent's outgoing arcs in this round's
// graph, whether or not they deliver.
func (e *Exchange) OutDegrees() tensorops.Value {
	return e.tally(e.present, func(a Arc) (int, float64) { return a.From, 1 })
}
