package standalone

import (
	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

func dot(w *writer) {
	w.reduceRows(2,
		func(x []ir.Mem) ir.Vec { return w.Apply(ir.Mul, x[0], x[1]) },
		func(sum ir.Vec, x []ir.Mem) { w.MulAddTo(sum, x[0], x[1], sum) })
}

func rowMax(w *writer) {
	w.reduceRows(1,
		func(x []ir.Mem) ir.Vec { return w.Load(x[0]) },
		func(best ir.Vec, x []ir.Mem) { w.Move(best, define.Greater(w.Func, best, x[0])) })
}

// reduceRows emits a kernel that folds the columns of each row into one vector.
func (w *writer) reduceRows(arity int, start func(x []ir.Mem) ir.Vec, next func(result ir.Vec, x []ir.Mem)) {
	out, rowStarts, strides := w.first(dst), make([]ir.Int, arity), make([]ir.Int, arity)
	for i := range rowStarts {
		rowStarts[i], strides[i] = w.first(input(i)), w.colStride(input(i))
	}
	w.Repeat(w.rows(), func() {
		cursors := make([]ir.Int, arity)
		for i := range cursors {
			cursors[i] = w.Copy(rowStarts[i])
			w.AddTo(rowStarts[i], w.rowStride(input(i)))
		}
		column := func(part int) (x []ir.Mem) {
			for _, cursor := range cursors {
				x = append(x, w.part(cursor, part))
			}
			return x
		}
		result, cols := w.each(1, func(part int) ir.Vec { return start(column(part)) }), w.cols()
		w.Advance(cols, -1)
		w.repeatIfAny(cols, func() {
			for i, cursor := range cursors {
				w.AddTo(cursor, strides[i])
			}
			for part := range result {
				next(result[part], column(part))
			}
		})
		w.storeVectors(out, result)
		w.AddTo(out, w.rowStride(dst))
	})
}

func (w *writer) repeatIfAny(n ir.Int, body func()) {
	w.If(n, ir.NotEqual, ir.Imm(0), func() { w.Repeat(n, body) })
}

func accumulate(w *writer) {
	out, in, stride := w.data(dst), w.first(input(0)), w.rowStride(input(0))
	w.chunks(w.cols(), func(width int) {
		sums, row := w.loadVectors(out, width), w.Copy(in)
		w.Repeat(w.rows(), func() {
			for i, sum := range sums {
				w.ApplyTo(sum, ir.Add, sum, w.part(row, i))
			}
			w.AddTo(row, stride)
		})
		w.storeVectors(out, sums)
		w.advance(width, out, in)
	})
}
