package grid

import (
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/flow"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/tensorops"
)

// philox returns the draws of a group of elements in the thread's lane.
func (w *writer) philox(n *tensorops.Node, group ir.Int) (drawn [define.GroupSize]ir.Vec) {
	w.WithLanesOf(4, func() {
		key := ir.At(w.arena).Plus(w.Keys + 8*slices.Index(w.Purposes, n.Purpose))
		replica := w.Load(ir.At(w.Step(w.arena, w.lane, 4)).Plus(w.Replicas))
		drawn = define.Draws(&w.Func, define.Random[n.Op], [2]ir.Vec{w.Load(key), w.Load(key.Plus(4))},
			[4]ir.Vec{replica, w.AsBits(group), w.AsBits(w.round()), w.AsBits(w.tick)})
	})
	for k := 0; k < len(drawn) && w.ElementBytes == 8; k++ {
		drawn[k] = w.Unary(ir.WidenLow, drawn[k])
	}
	return drawn
}

// draw returns the job that gives each thread one block of Philox. Its items are the elements.
func (w *writer) draw(t *task, _ int) job {
	j := job{domain: t.shape.Domain, items: t.shape.Size(), atOnce: w.slots * define.GroupSize}
	j.before = func(row ir.Int) ir.Int { return w.Times(row, t.shape.Dim) }
	j.write = func(first, end ir.Int) {
		last, size := w.Halved(w.Step(w.Number(define.GroupSize-1), end, 1), 2), w.Difference(end, first)
		group := w.firstItem(w.Halved(first, 2), last, 1)
		w.While(group, ir.Less, last, func() {
			out := w.memory(t).skip(define.GroupSize, group)
			position := w.Difference(w.Times(group, define.GroupSize), first)
			for k, x := range w.philox(t.node, group) {
				w.If(position, ir.Below, size, func() { out.plus(k).store(pack{x}) })
				w.Advance(position, 1)
			}
			w.Advance(group, w.slots)
		})
	}
	return j
}

// drawOne returns a single element of n, for the price of its whole group.
func (w *writer) drawOne(n *tensorops.Node, element ir.Int) pack {
	group, place := w.Divide(element, define.GroupSize)
	drawn := w.philox(n, group)
	result := w.Fresh(drawn[0])
	for k := 1; k < len(drawn); k++ {
		w.If(place, ir.Equal, ir.Imm(k), func() { w.Move(result, drawn[k]) })
	}
	return pack{result}
}

// An element of OpDraw has the number of its row in its low bits.

func (w *writer) drawRow(t *task) pack {
	own, starts, result := w.ownerOf(t.shape.Domain, w.row), startsOf(t.node.Among), slices.Clone(w.copied(t))
	for l, place := range result {
		owner := own
		if len(t.args) > 1 {
			owner = w.Truncate(w.tensor(t.args[1]).from(own).load()[l])
		}
		first, n := w.span(starts, owner)
		end := w.Step(first, n.register(w), 1)
		last := w.Difference(end, w.Lesser(end, w.Number(1)))
		result[l] = w.AsBits(w.Lesser(w.Step(first, w.Lesser(w.Truncate(place), end), 1), last))
	}
	return result
}

// drawn returns a row of some draws, for each lane.
func (w *writer) drawn(draws *task, row ir.Int) (rows []ir.Int) {
	for _, x := range w.tensor(draws).from(row).gather(1, 1) {
		rows = append(rows, w.AsInt(x))
	}
	return rows
}

func (w *writer) pick(t *task) pack {
	return w.ownColumn(t.args[0]).from(w.drawn(t.args[1], w.row)...).load()
}

// shortenPick adds t, an OpPick, if it can do without the rows that are not drawn: those of
// random numbers, or of an OpPut with the same draws.
func (g *graph) shortenPick(t *task) bool {
	from, drawn := t.node.Args[0], t.node.Args[1]
	switch {
	case draws(from) && define.GroupSize*t.shape.Size() <= from.Size():
		t.args, t.run, t.single = []*task{g.of(drawn)}, 1, true
		t.compute = func(w *writer, t *task) pack {
			return w.drawOne(from, w.Step(w.column, w.drawn(t.args[0], w.row)[0], t.shape.Dim))
		}
		g.add(t, flow.SameOwner)
	case from.Op == tensorops.OpPut && from.Index != tensorops.PutAdds && from.Args[2] == drawn:
		t.args, t.compute = []*task{g.of(from.Args[1]), g.lastDraws(drawn, drawn.Domain)}, (*writer).pick
		g.add(t, reachOfRivals(drawn), flow.SameOwner)
	default:
		return false
	}
	return true
}
