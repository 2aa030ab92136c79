package cpu

import (
	"slices"

	"github.com/batchsolve/batchsolve/tensorops"
)

// A gradient Aᵀ·slope(A·x) would read an agent's samples twice. If they outgrow the cache, the steps from the one
// product to the other run on a few samples at a time.

// A sweep is such steps. They all run over one domain, and nothing else needs their results on it.
type sweep struct {
	steps []*step
	rows  int // that it takes at a time
}

// findSweeps gives the steps of s their sweeps.
func findSweeps(s *stage, c caches) {
	sweepBytes := c.l2 / 3 // of a matrix at a time
	for first, p := range s.steps {
		t := p.tasks[0]
		bytes := t.matrixRowBytes()
		if p.sweep != nil || bytes == 0 || t.product.Rows.Domain == t.product.Owners || mostOwned(t.product.Rows.Domain)*bytes <= sweepBytes {
			continue
		}
		again := func(q *step) bool {
			return q.tasks[0].matrixRowBytes() > 0 && q.tasks[0].product.Matrix == t.product.Matrix
		}
		last := first + 1 + slices.IndexFunc(s.steps[first+1:], again)
		// Tiles of rows and vectors of them divide this.
		const unit = 24
		w := &sweep{s.steps[first : last+1], max(sweepBytes/bytes/unit*unit, min(unit, sweepBytes/bytes), 3)}
		if last > first && w.holds(t.product.Rows.Domain) {
			for _, q := range w.steps {
				q.sweep = w
			}
		}
	}
}

// holds reports whether the steps can run on any run of the rows of d. Scratch space has only those of a call.
func (w *sweep) holds(d *tensorops.Domain) bool {
	for _, p := range w.steps {
		for _, t := range p.tasks {
			outside := func(other *task) bool { return other.stage == t.stage && !slices.Contains(w.steps, other.step) }
			tiled := t.strategy == inTiles && t.kind != concat && t.product.Rows.Domain == d && fewestOwned(d) > 0
			switch {
			case p.rows != d && (t.kind != strided || t.shape.Domain != d) && !tiled:
				return false
			case t.shape.Domain == d && slices.ContainsFunc(t.users, outside):
				return false
			case slices.ContainsFunc(t.inputs, func(in input) bool { return (in.shape.Domain == d) == outside(in.task) && in.stage == t.stage }):
				return false
			case t.kind == sparse:
				return false
			}
		}
	}
	return true
}

// time returns the index of p in its stage. The steps of a sweep take turns, so they count as one.
func (p *step) time() int {
	if p.sweep != nil {
		return p.sweep.steps[0].index
	}
	return p.index
}
