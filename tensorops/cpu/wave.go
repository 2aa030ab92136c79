package cpu

import (
	"slices"

	"github.com/batchsolve/batchsolve/tensorops"
)

// A wave is several runs of routines in one pass over the agents. Each run
// follows the one before it at a distance, on rows that are still in cache, so a
// tile that outgrows the cache leaves it once per wave rather than once per round.
//
// A routine joins a wave with its last stage over the agents that does more than sum, if that reads only
// nearby rows of the variables. Its other stages run before or after the wave.
type wave struct {
	// depth is the number of runs whose rows fit in one core's cache, and most
	// the number that fit on the root with little waiting at either end.
	depth, most int
	// apart is set if no run needs another row's result, so that threads can divide the rows.
	apart bool
}

// The rows in a wave should fit in L2 with at least minDepth runs, or else in L3.
const minDepth, maxDepth = 3, 8

// richRow is the bytes of data in a row from which reading them costs more than the turns of a wave do.
const richRow = 1 << 10

// localBytes is the part of L1 for the rows that local steps take at a time.
const localBytes = 32 << 10

// outgrows reports whether the variables on a root are too large for the cache, or the data that it reads for L2.
func (l *layout) outgrows(root *tensorops.Domain) bool {
	return l.bytesOn(root) > l.l3 || l.data[root].from > l.l2 && l.data[root].read > richRow*root.Rows()
}

// dataBytes are those that a pass reads of some matrices, and those that it takes them from. A cohort reads only some.
type dataBytes struct{ read, from int }

// dataOn returns them for each root, of the matrices from which the rounds read all of each owner's rows.
func dataOn(p *tensorops.Program) map[*tensorops.Domain]dataBytes {
	data, seen := map[*tensorops.Domain]dataBytes{}, map[*tensorops.Matrix]bool{}
	for _, code := range p.Routines {
		for _, n := range code.Nodes {
			if q := n.Product; len(code.Emits) == 0 && readsWhole(n) && !seen[q.Matrix] {
				seen[q.Matrix] = true
				d, size := data[q.Owners.Root()], p.Precision.Bytes()
				d.read, d.from = d.read+int(q.MultiplyAdds())/q.Outputs*size, d.from+len(q.Matrix.Values)*size
				data[q.Owners.Root()] = d
			}
		}
	}
	return data
}

// readsWhole reports whether n is a product with all the own rows of its owners, or of a cohort's members.
func readsWhole(n *tensorops.Node) bool {
	return n.Product != nil && n.Product.Matrix != nil && !n.Product.Matrix.Common && takesAllRows(n)
}

// planWave sets the membership of the routines that can join waves over the root of the largest variable.
func (l *layout) planWave(routines []routine) wave {
	if len(l.vars) == 0 {
		return wave{}
	}
	root := slices.MaxFunc(l.vars, func(a, b variable) int { return a.Size() - b.Size() }).Domain.Root()
	if !l.outgrows(root) {
		return wave{}
	}
	bytes, lag := l.bytesOn(root)+l.data[root].read, 0
	members, reach, run := map[int]*membership{}, 0, tensorops.SumGroup
	// Where only local steps have dense products, mixing would just keep them apart.
	local := stepsLocally(routines, root)
	for run > 1 && (run*l.data[root].read/root.Rows() > l.l2/maxDepth || local && run*bytes/root.Rows() > localBytes) {
		run /= 2
	}
	var mixed varSet // the variables of which a row needs other rows
	for i := range routines {
		r := &routines[i]
		// Each run needs its own temporaries.
		m := r.membership(root)
		if m == nil || r.temporary > bytes/maxDepth {
			continue
		}
		s := r.stages[m.main]
		rows, read, ok := neighbourhood(s)
		if ok && 4*rows < root.Rows() && !s.tasks[0].banded && (rows == 0 || !local) {
			members[i], reach, mixed, run = m, max(reach, rows), mixed|read, min(run, s.run)
			lag = max(lag, l.greatestLag(s))
		}
	}
	if mixed == 0 && !local && l.data[root].read <= l.l2 {
		return wave{}
	}
	// A window is the bytes from the writes of one run to those of the next.
	window := func(stride int) int { return ((reach+stride)*bytes+lag*l.bytesOn(root))/root.Rows() + 1 }
	stride, cached := run, minDepth*window(run) <= l.l2
	w := wave{depth: l.l2 / window(stride)}
	if !cached { // each turn then fetches the neighbours' rows again, so turns should be long
		stride = max(run, 4*reach)
		w.depth = l.l3 / window(stride)
	}
	w.most = root.Rows() / (2 * max(lag, reach+stride))
	if reach == 0 && lag == 0 { // all runs take a row before any takes the next
		w = wave{maxDepth, maxDepth, true}
	}
	if w.depth = min(w.depth, maxDepth, w.most); w.depth < 2 {
		return wave{}
	}
	for i, m := range members {
		if routines[i].member = m; m.mainVars&mixed != 0 {
			m.trail = reach
		}
		m.stride, m.cached = stride, cached
		// A stage that took more rows at a time would hold up the runs behind.
		if s := routines[i].stages[m.main]; !s.has(groupSums) {
			if s.run, s.block = run, min(s.block, run); cached && run == 1 {
				s.feed = newFeed(s, mixed, w.depth)
			}
		}
	}
	return w
}

// stepsLocally reports whether the rounds have dense products over the root, but none in a routine that mixes.
func stepsLocally(routines []routine, root *tensorops.Domain) (local bool) {
	dense := func(t *task) bool { return t.root == root && (t.kind == dense || t.strategy == inTiles) }
	mixes := func(t *task) bool { return t.root == root && t.kind == sparse && !t.inputs[0].local }
	for _, r := range routines {
		has := func(is func(*task) bool) bool {
			return slices.ContainsFunc(r.stages, func(s *stage) bool { return slices.ContainsFunc(s.tasks, is) })
		}
		if len(r.emits) == 0 && has(dense) {
			if has(mixes) {
				return false
			}
			local = true
		}
	}
	return local
}

// runs returns the most runs of one routine in a wave on so many threads. It is 1 if there are no waves.
func (w wave) runs(threads int) int {
	if n := min(w.depth*threads, w.most); n >= 2*threads || w.apart {
		return n
	}
	return 1
}

// greatestLag returns the most rows of the root by which s slides a variable.
func (l *layout) greatestLag(s *stage) (lag int) {
	for _, v := range l.vars {
		if v.writer == s && v.overlaps(1) {
			lag = max(lag, v.lag*s.root.Rows()/v.Domain.Rows())
		}
	}
	return lag
}
