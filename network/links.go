package network

import (
	"cmp"
	"math"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/tensorops"
)

// Links hold the state of a network's links and agents within one program.
type Links struct {
	// Start must run in round 0, and Advance at the beginning of every later round.
	Start, Advance tensorops.Routine

	net *Network
	// rows are what fails as one: the edges, or the arcs if losses are asymmetric.
	rows *tensorops.Domain
	// loss is the probability that a link in its good state is down.
	loss             tensorops.Value
	bad, awake, pick *tensorops.Var // nil without bursts, sleep or random frames
	attackSize       tensorops.Value
	falsified        bool
}

// NewLinks returns the links for a new program.
func (n *Network) NewLinks() (*Links, error) {
	l := &Links{net: n, rows: n.EdgeRows, loss: tensorops.Param(n.Drop)}
	if n.attack != nil {
		l.attackSize = tensorops.Param(n.attack.size)
	}
	if n.Asymmetric && (n.Drop > 0 || n.Burst != nil) {
		l.rows = n.ArcRows
	}
	if n.ByDistance {
		if n.Positions == nil {
			return nil, schema.Errorf("drop_by_distance", "needs a network with positions, such as a geometric one")
		}
		l.loss = l.loss.Mul(l.table(n.relativeSquaredLengths()))
	}
	if b := n.Burst; b != nil {
		l.bad = tensorops.NewVar("bad link", column(l.rows))
		u := tensorops.Uniform(l.bad.Shape, "link state")
		l.Start.Set(l.bad, u.Less(tensorops.Param(b.Fail/(b.Fail+b.Recover))))
		l.Advance.Set(l.bad, u.Less(l.Advance.Get(l.bad).Select(tensorops.Param(1-b.Recover), tensorops.Param(b.Fail))))
	}
	if n.Sleep > 0 {
		l.awake = tensorops.NewVar("awake", column(n.AgentRows))
		l.Advance.Set(l.awake, tensorops.Uniform(l.awake.Shape, "sleep").Less(tensorops.Param(1-n.Sleep)))
	}
	if n.Frames != nil && (n.FrameOrder == "random" || n.shuffled) {
		l.pick = tensorops.NewVar("frame", column(tensorops.Global))
		l.Advance.Set(l.pick, tensorops.Uniform(l.pick.Shape, "frame").Scale(float64(len(n.Frames))).Floor())
	}
	return l, nil
}

func column(d *tensorops.Domain) tensorops.Shape { return tensorops.Shape{Domain: d, Dim: 1} }

// row returns the row that decides the fate of arc k, among the arcs or the edges.
func (n *Network) row(rows *tensorops.Domain, k int) int {
	if rows == n.ArcRows {
		return k
	}
	return n.Arcs[k].Edge
}

// table lays out one number per edge on l.rows.
func (l *Links) table(byEdge []float64) tensorops.Value {
	return tensorops.Table(column(l.rows), l.onRows(byEdge))
}

func (l *Links) onRows(byEdge []float64) []float64 {
	values := make([]float64, l.rows.Rows())
	for k, a := range l.net.Arcs {
		values[l.net.row(l.rows, k)] = byEdge[a.Edge]
	}
	return values
}

func (n *Network) relativeSquaredLengths() []float64 {
	lengths, longest := make([]float64, len(n.Edges)), math.SmallestNonzeroFloat64
	for k, e := range n.Edges {
		p, q := n.Positions[e.From], n.Positions[e.To]
		lengths[k] = math.Hypot(p[0]-q[0], p[1]-q[1])
		longest = max(longest, lengths[k])
	}
	for k := range lengths {
		lengths[k] /= cmp.Or(n.Radius, longest)
		lengths[k] *= lengths[k]
	}
	return lengths
}

// present is 1 for the links in this round's frame, or undefined if the graph is fixed.
func (l *Links) present(r *tensorops.Routine) tensorops.Value {
	if l.net.Frames == nil {
		return tensorops.Value{}
	}
	return l.inFrame(r, l.rows, func(f int) []float64 {
		present := make([]float64, len(l.net.Edges))
		for _, k := range l.net.Frames[f] {
			present[k] = 1
		}
		return l.onRows(present)
	})
}

// inFrame returns the numbers that this round's frame gives the rows.
func (l *Links) inFrame(r *tensorops.Routine, rows *tensorops.Domain, numbers func(frame int) []float64) tensorops.Value {
	var (
		values  []float64
		entries []tensorops.Entry
	)
	if l.pick == nil {
		for f := range l.net.Frames {
			values = append(values, numbers(f)...)
		}
		return tensorops.Table(column(rows), values)
	}
	for f := range l.net.Frames {
		values = append(values, float64(f))
		for row, number := range numbers(f) {
			if number != 0 {
				entries = append(entries, tensorops.Entry{Row: row, Col: f, Weight: number})
			}
		}
	}
	frames := tensorops.NewDomain(len(values))
	picked := tensorops.Table(column(frames), values).Sub(r.Get(l.pick)).Abs().Less(tensorops.Const(0.5))
	return tensorops.NewSparse(rows, frames, entries).Apply(picked)
}

// working is 1 for the links that neither fail nor end at a sleeping agent, or
// undefined if all do.
func (l *Links) working(r *tensorops.Routine) tensorops.Value {
	var up tensorops.Value
	if loss := l.loss; l.net.Drop > 0 || l.bad != nil {
		if l.bad != nil {
			loss = r.Get(l.bad).Select(tensorops.Param(cmp.Or(l.net.Burst.Loss, 1)), loss)
		}
		up = tensorops.Uniform(column(l.rows), "drop").Less(tensorops.Const(1).Sub(loss))
	}
	if l.awake == nil {
		return up
	}
	return both(up, l.net.bothEnds(l.rows, r.Get(l.awake)))
}

// bothEnds is 1 for the arcs or edges between agents whose mask is 1.
func (n *Network) bothEnds(rows *tensorops.Domain, mask tensorops.Value) tensorops.Value {
	var ends []tensorops.Entry
	for k, a := range n.Arcs {
		if row := n.row(rows, k); rows == n.ArcRows || a.From == n.Edges[a.Edge].From {
			ends = append(ends, tensorops.Entry{Row: row, Col: a.From, Weight: 0.5}, tensorops.Entry{Row: row, Col: a.To, Weight: 0.5})
		}
	}
	return tensorops.NewSparse(rows, n.AgentRows, ends).Apply(mask).Floor()
}

// both multiplies two masks, of which an undefined one passes everything.
func both(a, b tensorops.Value) tensorops.Value {
	switch {
	case !a.Defined():
		return b
	case !b.Defined():
		return a
	}
	return a.Mul(b)
}
