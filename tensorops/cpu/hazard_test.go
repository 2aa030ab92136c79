package cpu

import (
	"slices"
	"testing"

	"github.com/batchsolve/batchsolve/internal/engine/backendtest"
	"github.com/batchsolve/batchsolve/tensorops"
)

// These programs go wrong if memory is reused too early, in ways that random ones hardly meet.

// onPath returns a matrix whose rows read themselves and both their neighbours.
func onPath(agents *tensorops.Domain, weight float64) *tensorops.Sparse {
	var entries []tensorops.Entry
	for i := range agents.Rows() {
		for j := max(i-1, 0); j < min(i+2, agents.Rows()); j++ {
			entries = append(entries, tensorops.Entry{Row: i, Col: j, Weight: weight, Gate: j})
		}
	}
	return tensorops.NewSparse(agents, agents, entries)
}

// check runs a round again and again from random variables.
func check(t *testing.T, round *tensorops.Routine, vars ...*tensorops.Var) *tensorops.Program {
	t.Helper()
	var begin tensorops.Routine
	for _, v := range vars {
		begin.Set(v, tensorops.Normal(v.Shape, v.Name))
	}
	p := tensorops.Compile(tensorops.Float64, &begin, round)
	if err := backendtest.Check(p, []int{0, 1, 1, 1, 1, 1}, 1, variants()...); err != nil {
		t.Error(err)
	}
	return p
}

// A long row may go over the last old row that it reads, but not if a later step reads that again.
func TestLongRowsOverwriteOnlyWhatIsRead(t *testing.T) {
	shape := tensorops.Shape{Domain: tensorops.NewDomain(40), Dim: 600}
	for readAgain, lag := range map[bool]int{false: 1, true: 2} {
		var r tensorops.Routine
		x, y := tensorops.NewVar("x", shape), tensorops.NewVar("y", shape)
		old := r.Get(x)
		r.Set(x, onPath(shape.Domain, 0.3).Apply(old))
		if readAgain {
			r.Set(y, onPath(shape.Domain, 0.2).Apply(old).Mul(r.Get(x).RowMax()))
		}
		e, _ := start(t, check(t, &r, x, y), 1)
		if got := e.memory.vars[0].lag; Fastest().(*backend).set != nil && got != lag {
			t.Errorf("read again: %v; the buffers are %d rows apart, want %d", readAgain, got, lag)
		}
	}
}

// A stage on Global may wait until after the wave, but the wave reuses the memory of its temporaries.
func TestWaveSparesTemporariesOfWaitingStages(t *testing.T) {
	agents := tensorops.NewDomain(1200)
	column := tensorops.Shape{Domain: agents, Dim: 1}
	x, spent, total := tensorops.NewVar("x", tensorops.Shape{Domain: agents, Dim: 32}), tensorops.NewVar("spent", scalar), tensorops.NewVar("total", scalar)
	var r tensorops.Routine
	r.Set(spent, r.Get(spent).Add(tensorops.Uniform(column, "cost").Sum()))
	r.Set(x, onPath(agents, 0.3).ApplyGated(r.Get(x), tensorops.Uniform(column, "gate")))
	r.Set(total, r.Get(total).Add(r.Get(x).RowSum().Sum()))
	e, _ := startOn(t, &backend{tier: Fastest().(*backend).tier, caches: waving}, check(t, &r, x), 1)
	if e.routines[1].member == nil {
		t.Error("the round joins no wave")
	}
}

// One row and the arc that it owns take the mean of their neighbours, and are counted.
func TestConfinedRoutine(t *testing.T) {
	const agents = 700
	root := tensorops.NewDomain(agents)
	arcs, numbers, rows := root.Owned(slices.Repeat([]int{2}, agents)), make([]float64, agents), make([][]int, agents-100)
	var ends []tensorops.Entry
	for i := range agents {
		numbers[i] = float64(i)
		ends = append(ends, tensorops.Entry{Row: 2 * i, Col: (i + 1) % agents, Weight: 0.5}, tensorops.Entry{Row: 2*i + 1, Col: i * 7 % agents, Weight: 0.5})
	}
	for i := range rows {
		rows[i] = []int{i}
	}
	var begin, tick tensorops.Routine
	x, ticks := tensorops.NewVar("x", tensorops.Shape{Domain: root, Dim: 3}), tensorops.NewVar("ticks", scalar)
	begin.Set(x, tensorops.Normal(x.Shape, "x"))
	choice := tensorops.Uniform(scalar, "choice").Scale(agents).Floor()
	chosen := tensorops.Table(tensorops.Shape{Domain: root, Dim: 1}, numbers).Sub(choice).Abs().Less(choice.Less(tensorops.Const(agents - 100)))
	gather := tensorops.NewSparse(arcs, root, ends)
	tick.Set(x, chosen.Select(gather.Apply(gather.Apply(tick.Get(x)).Collect()).Collect(), tick.Get(x)))
	tick.Set(ticks, tick.Get(ticks).Add(chosen.Spread(arcs).Sum()))
	tick.Confine(choice, map[*tensorops.Domain][][]int{root: rows})
	p := tensorops.Compile(tensorops.Float64, &begin, &tick)
	if e, _ := start(t, p, 1); e.routines[1].confinement == nil {
		t.Error("the routine passes over all rows")
	}
	if err := backendtest.Check(p, append([]int{0}, slices.Repeat([]int{1}, 12)...), 2, variants()...); err != nil {
		t.Error(err)
	}
}
