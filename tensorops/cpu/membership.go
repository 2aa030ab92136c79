package cpu

import (
	"slices"

	"github.com/batchsolve/batchsolve/tensorops"
)

// A membership is the part that a routine takes in waves.
type membership struct {
	// The stages before early run at once. The others wait, and main runs in the wave.
	early, main int
	// trail is the number of rows by which main stays behind the run before it.
	trail int
	// stride is the number of rows that the first run of a wave takes at a turn.
	stride int
	// cached is set if the rows of the wave fit in L2.
	cached bool
	// The variables that those three groups of stages use.
	earlyVars, mainVars, lateVars varSet
}

// A varSet has a bit for each variable. Variables may share one, which only ends waves sooner.
type varSet uint64

// membership returns nil if r cannot join a wave over the root.
func (r *routine) membership(root *tensorops.Domain) *membership {
	m := &membership{main: -1}
	for _, s := range r.stages {
		if s.has(host) {
			return nil
		}
		if s.root != tensorops.Global && (m.main < 0 || !s.onlySums()) {
			m.main = s.index
		}
	}
	if m.main < 0 || r.stages[m.main].root != root || len(r.emits) > 0 || r.confinement != nil {
		return nil
	}
	main := r.stages[m.main]
	m.mainVars = main.vars()
	for _, s := range r.stages[:m.main] {
		// A stage can wait until after the wave if it has nothing to do with main, not even memory:
		// main may put its own temporaries where those of the stages before it were.
		concerns := func(t *task) bool {
			return slices.ContainsFunc(t.inputs, func(in input) bool { return in.place.space == temporary }) ||
				slices.ContainsFunc(t.users, func(u *task) bool { return u.stage == main })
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
