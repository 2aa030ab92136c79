package cpu

import (
	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/kernels"
)

// eachElement emits a flat loop. It takes as many elements at a time as its registers have room for.
func (w *loop) eachElement() {
	const chainRegisters = 7
	left, together := w.Times(w.count, w.width), max(w.lowering.set.Registers/chainRegisters/w.parts(), 1)
	perColumn := w.columnBytes / w.unit
	for ; together > 0; together = min(together-1, 1) {
		w.While(left, ir.AtLeast, ir.Imm(together*perColumn), func() {
			w.elements(together)
			w.Advance(left, -together*perColumn)
		})
	}
	if perColumn > 1 {
		w.partial = func(m ir.Mem, x ir.Source) { w.StoreSome(m, x, left) }
		w.If(left, ir.NotEqual, ir.Imm(0), func() { w.column(w.tasks, 0, 1) })
	}
}

// elements computes the next n columns of a flat loop.
func (w *loop) elements(n int) {
	w.Interleave(n, func(column int) { w.column(w.tasks, column, n) })
	for _, c := range w.cursors {
		w.Advance(c.at, n*c.Col)
	}
}

// eachDraw emits a loop that runs body for each element of t, with its draws at hand.
func (w *loop) eachDraw(t *task, body func()) {
	var at ir.Int
	w.Hoist(func() { at = w.address(reference{place: place{space: stream}}) })
	group, position := define.Locate(w.Func, w.Times(w.lo, t.shape.Dim))
	s := define.NewStream(w.Func, define.Random[t.node.Op], ir.At(at), group, kernels.VectorBytes/w.ElementBytes, w.lowering.set.Registers)
	s.Each(position, w.Times(w.count, t.shape.Dim), func(_ int, draws func(part int) ir.Vec) {
		w.draws = draws
		body()
	}, func() {})
}
