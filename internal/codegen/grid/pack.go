package grid

import (
	"math/bits"
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A pack is the elements of a tensor that a thread has at hand, as [coordinate][lane]. Its lanes share the loads of
// tables and matrices, its coordinates those of a row's indices and weights, and all the arithmetic of addresses.
type pack []ir.Vec

const (
	// The most bytes in a pack, and in all packs that are needed at once.
	packBytes, liveBytes = 64, 384
	// maxLength is the most coordinates in a pack.
	maxLength = 5
	// Packs have several coordinates only while a group comes to at most so many simple operations.
	maxOperations = 192
	// A long operation counts as so many.
	longOperation = 12
	// sectorBytes is the unit in which a GPU moves memory.
	sectorBytes = 32
)

// powerBelow returns the largest power of two up to n > 0.
func powerBelow(n int) int { return 1 << (bits.Len(uint(n)) - 1) }

// packSize returns the largest pack that suits the tasks of g and leaves work for so many threads.
func (p *planner) packSize(g *group, threads int) (width, length int) {
	size, run, operations := p.elementBytes(), g.shape.Dim, 0
	most := max(min(g.shape.Size()*p.Lanes/threads, packBytes/size, liveBytes/size/g.live()), 1)
	width = min(p.fullWidth(), powerBelow(most))
	for _, t := range g.tasks {
		if run, operations = gcd(run, t.run), operations+1; t.single {
			width = 1
		}
		if t.does(tensorops.OpDiv) || t.does(tensorops.OpSqrt) || t.node != nil && define.Elementwise[t.node.Op].Long {
			operations += longOperation
		}
	}
	if p.sharedBytes(1) < sectorBytes { // a warp's accesses would have gaps, unless each takes all coordinates at once
		run = gcd(run, p.fullAccess())
	}
	for length = max(min(min(most, maxOperations/operations)/width, maxLength), 1); run%length != 0; {
		length--
	}
	return width, length
}

// live returns the most values that g needs at once.
func (g *group) live() int {
	first, last := map[*task]int{}, map[*task]int{}
	for i, t := range g.tasks {
		for _, value := range append([]*task{t}, t.args...) {
			if _, seen := first[value]; !seen {
				first[value] = i
			}
			last[value] = max(last[value], i)
		}
		if t.place.space != registers {
			last[t] = len(g.tasks) - 1
		}
	}
	counts := make([]int, len(g.tasks))
	for value, i := range first {
		for ; !value.uniform && i <= last[value]; i++ {
			counts[i]++
		}
	}
	return slices.Max(counts)
}

// packs returns the job in which a thread computes the same pack of all tasks in g.
func (w *writer) packs(g *group, threads int) job {
	width, length := w.packSize(g, threads)
	j := job{domain: g.shape.Domain, items: g.shape.Size() / length, atOnce: w.slotsOf(width)}
	j.before = func(row ir.Int) ir.Int { return w.Times(row, g.shape.Dim/length) }
	j.write = func(first, end ir.Int) {
		w.piece, w.length = w.firstItem(first, end, width), length
		w.If(w.piece, ir.Less, end, func() {
			for _, t := range g.tasks {
				w.findUniforms(t)
			}
			w.While(w.piece, ir.Less, end, func() {
				w.row, w.inRow = w.Divide(w.piece, g.shape.Dim/length)
				w.element, w.column = w.Times(w.piece, length), w.Times(w.inRow, length)
				for _, t := range g.tasks {
					w.values[t] = t.compute(w, t)
				}
				for _, t := range g.tasks {
					if t.place.space != registers && w.values[t] != nil {
						w.memory(t).skip(length, w.piece).store(w.values[t])
					}
				}
				w.Advance(w.piece, j.atOnce)
			})
		})
	}
	return j
}

// slotsOf returns the number of a block's threads that have the same lanes, if each has so many.
func (p *planner) slotsOf(width int) int { return blockThreads / (p.tileLanes / width) }

// firstItem takes the thread's lanes, and returns its first item. That is end for the threads that are left over.
func (w *writer) firstItem(first, end ir.Int, width int) ir.Int {
	slot := w.takeLanes(w.Thread(), width)
	item := w.Step(first, slot, 1)
	if blockThreads%(w.tileLanes/width) != 0 {
		w.If(slot, ir.AtLeast, ir.Imm(w.slotsOf(width)), func() { w.Set(item, end) })
	}
	return item
}

// findUniforms computes the uniform arguments of a task.
func (w *writer) findUniforms(of *task) {
	for _, t := range of.args {
		if t.uniform && w.values[t] == nil {
			w.findUniforms(t)
			w.values[t] = w.uniform(t)
		}
	}
}

func (w *writer) uniform(t *task) pack {
	switch n := t.node; n.Op {
	case tensorops.OpConst:
		return w.filled(w.Constant(n.Number))
	case tensorops.OpParam:
		return w.inArena(w.Params).plus(n.Index).apart(0).load()
	case tensorops.OpRound:
		return w.filled(w.ToNumber(w.round()))
	case tensorops.OpTick:
		return w.filled(w.ToNumber(w.tick))
	case tensorops.OpVar, tensorops.OpTable:
		return w.memory(t).apart(0).load()
	}
	return w.elementwise(t)
}

// filled returns the pack with x throughout.
func (w *writer) filled(x ir.Vec) pack { return slices.Repeat(pack{x}, w.length*w.width) }

// fresh returns x in new registers, which may then be updated.
func (w *writer) fresh(x pack) pack {
	x = slices.Clone(x)
	for i := range x {
		x[i] = w.Fresh(x[i])
	}
	return x
}

// accumulate adds a·b to each element of sum, rounded once.
func (w *writer) accumulate(sum, a, b pack) {
	for i, s := range sum {
		w.MulAddTo(s, a[i], b[i], s)
	}
}

// apply returns f of the elements at each place of some packs. It emits f once for places that repeat.
func (w *writer) apply(f func(x ...ir.Source) ir.Source, packs ...pack) pack {
	result := make(pack, len(packs[0]))
	for i := range result {
		earlier := 0
		for slices.ContainsFunc(packs, func(p pack) bool { return p[earlier] != p[i] }) {
			earlier++
		}
		if result[i] = result[earlier]; earlier == i {
			x := make([]ir.Source, len(packs))
			for k, p := range packs {
				x[k] = p[i]
			}
			result[i] = w.Load(f(x...))
		}
	}
	return result
}
