package cpu

import (
	"slices"

	"github.com/batchsolve/batchsolve/tensorops"
)

// A wave is several runs of routines in one pass over the agents. Each run
// follows the one before it at a distance, on rows that are still in cache, so a
// tile that outgrows the cache leaves it once per wave rather than once per round.
//
// A routine joins a wave with its last stage over the agents, if that reads only
// nearby rows of the variables. Its other stages run before or after the wave.
type wave struct {
	// depth is the number of runs whose rows fit in one core's cache, and most
	// the number that fit on the root with little waiting at either end.
	depth, most int
}

// A membership is the part that a routine takes in waves.
type membership struct {
	// The stages before early run at once. The others wait, and main runs in the wave.
	early, main int
	// trail is the number of rows by which main stays behind the run before it.
	trail int
	// cached is set if the rows of the wave fit in L2.
	cached bool
	// The variables that those three groups of stages use.
	earlyVars, mainVars, lateVars varSet
}

// A varSet has a bit for each variable. Variables may share one, which only ends waves sooner.
type varSet uint64

const (
	// The rows in a wave should fit in L2. Failing that, they should fit in the part
	// of L3 that a core can count on. A tile of that size needs no waves.
	l2Bytes, l3Bytes   = 768 << 10, 4 << 20
	minDepth, maxDepth = 3, 8
)

// planWave sets the membership of the routines that can join waves over the root of the largest variable.
func (l *layout) planWave(routines []routine) wave {
	if len(l.vars) == 0 {
		return wave{}
	}
	root := slices.MaxFunc(l.vars, func(a, b variable) int { return a.Size() - b.Size() }).Domain.Root()
	bytes, lag := l.bytesOn(root), 0
	if bytes <= l3Bytes {
		return wave{}
	}
	members, reach, run := map[int]*membership{}, 0, tensorops.SumGroup
	var mixed varSet // the variables of which a row needs other rows
	for i := range routines {
		r := &routines[i]
		// Each run needs its own temporaries.
		m := r.membership(root)
		if m == nil || r.temporary > bytes/maxDepth {
			continue
		}
		if rows, read, ok := neighbourhood(r.stages[m.main]); ok {
			members[i], reach, mixed, run = m, max(reach, rows), mixed|read, min(run, r.stages[m.main].run)
			lag = max(lag, l.greatestLag(r.stages[m.main]))
		}
	}
	if mixed == 0 {
		return wave{}
	}
	rows := reach + run + lag // from the writes of one run to those of the next
	window := rows * (bytes/root.Rows() + 1)
	w := wave{depth: l2Bytes / window, most: root.Rows() / (2 * max(lag, reach+run))}
	if w.depth < minDepth {
		w.depth = l3Bytes / window
	}
	if w.depth = min(w.depth, maxDepth, w.most); w.depth < 2 {
		return wave{}
	}
	for i, m := range members {
		if routines[i].member = m; m.mainVars&mixed != 0 {
			m.trail = reach
		}
		m.cached = w.depth*window <= l2Bytes
		// A long stride would hold up the runs behind.
		if s := routines[i].stages[m.main]; !s.has(groupSums) {
			s.run, s.block = run, min(s.block, run)
		}
	}
	return w
}

// runs returns the most runs of one routine in a wave on so many threads. It is 1 if there are no waves.
func (w wave) runs(threads int) int {
	if n := min(w.depth*threads, w.most); n >= 2*threads {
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

// membership returns nil if r cannot join a wave over the root.
func (r *routine) membership(root *tensorops.Domain) *membership {
	m := &membership{main: -1}
	for _, s := range r.stages {
		if s.has(host) {
			return nil
		}
		if s.root != tensorops.Global {
			m.main = s.index
		}
	}
	if m.main < 0 || r.stages[m.main].root != root || len(r.emits) > 0 {
		return nil
	}
	main := r.stages[m.main]
	m.mainVars = main.vars()
	for _, s := range r.stages[:m.main] {
		// A stage can wait until after the wave if it has nothing to do with main, not even memory.
		concerns := func(t *task) bool {
			return t.place.space == temporary || slices.ContainsFunc(t.users, func(u *task) bool { return u.stage == main })
		}
		if s.level != fixedLevel && (s.root != tensorops.Global || s.vars()&m.mainVars != 0 || slices.ContainsFunc(s.tasks, concerns)) {
			m.early = s.index + 1
		}
	}
	for _, s := range r.stages {
		if s.index < m.early {
			m.earlyVars |= s.vars()
		} else if s != main {
			m.lateVars |= s.vars()
		}
	}
	if m.earlyVars&m.mainVars != 0 { // each run would have to wait for the last
		return nil
	}
	return m
}

func (t *task) isVar() bool { return t.kind == given && t.node.Op == tensorops.OpVar }

func (t *task) varSet() varSet {
	switch {
	case t.isVar():
		return 1 << (t.node.Index % 64)
	case t.target != none:
		return 1 << (t.target % 64)
	}
	return 0
}

// vars returns the variables whose buffers s reads or writes.
func (s *stage) vars() (set varSet) {
	for _, t := range s.tasks {
		set |= t.varSet()
		for _, in := range t.inputs {
			set |= in.varSet()
		}
	}
	return set
}

// neighbourhood returns how far a row of s is from the other rows that it reads,
// and their variables. It fails if they are not rows of the root, or if s uses a
// variable on Global, which the next run may change before s has finished.
func neighbourhood(s *stage) (rows int, read varSet, ok bool) {
	for _, t := range s.tasks {
		for k, in := range t.inputs {
			if in.local || in.varSet() == 0 {
				continue
			}
			if t.kind != sparse || in.shape.Domain != s.root {
				return 0, 0, false
			}
			read |= in.varSet()
			m := t.node.Sparse
			for owner := range s.root.Rows() {
				for _, row := range [][]int32{m.Cols, m.Gates}[k][m.Starts[m.To.Start(owner)]:m.Starts[m.To.Start(owner+1)]] {
					rows = max(rows, int(row)-owner, owner-int(row))
				}
			}
		}
	}
	return rows, read, true
}
