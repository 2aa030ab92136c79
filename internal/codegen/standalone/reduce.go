package standalone

import (
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

func dot(w *writer) {
	w.reduceRows(2, 4,
		func(x []ir.Mem) ir.Vec { return w.Apply(ir.Mul, x[0], x[1]) },
		func(sum ir.Vec, x []ir.Mem) { w.MulAddTo(sum, x[0], x[1], sum) })
}

func rowMax(w *writer) {
	w.reduceRows(1, 4,
		func(x []ir.Mem) ir.Vec { return w.Load(x[0]) },
		func(best ir.Vec, x []ir.Mem) { w.Move(best, define.Greater(w.Func, best, x[0])) })
}

// reduceRows emits a kernel that folds the columns of each row into one vector. Each
// step waits for the one before, so it takes as many rows at a time as give so many chains.
func (w *writer) reduceRows(arity, chains int, start func(x []ir.Mem) ir.Vec, next func(result ir.Vec, x []ir.Mem)) {
	out, rowStarts, strides := w.first(dst), make([]ir.Int, arity), make([]ir.Int, arity)
	for i := range rowStarts {
		rowStarts[i], strides[i] = w.first(input(i)), w.colStride(input(i))
	}
	fold := func(rows int) {
		var cursors []ir.Int // by row and input
		for k := range rows * arity {
			cursors = append(cursors, w.Copy(rowStarts[k%arity]))
			w.AddTo(rowStarts[k%arity], w.rowStride(input(k%arity)))
		}
		column := func(chain int) (x []ir.Mem) {
			for _, cursor := range cursors[chain/w.parts()*arity:][:arity] {
				x = append(x, w.part(cursor, chain%w.parts()))
			}
			return x
		}
		results, cols := w.each(rows, func(chain int) ir.Vec { return start(column(chain)) }), w.cols()
		w.Advance(cols, -1)
		w.repeatIfAny(cols, func() {
			for k, cursor := range cursors {
				w.AddTo(cursor, strides[k%arity])
			}
			for chain, result := range results {
				next(result, column(chain))
			}
		})
		for result := range slices.Chunk(results, w.parts()) {
			w.storeVectors(out, result)
			w.AddTo(out, w.rowStride(dst))
		}
	}
	left := w.rows()
	for rows := max(chains/w.parts(), 1); rows > 0; rows = min(rows-1, 1) {
		w.While(left, ir.AtLeast, ir.Imm(rows), func() {
			fold(rows)
			w.Advance(left, -rows)
		})
	}
}

func (w *writer) repeatIfAny(n ir.Int, body func()) {
	w.If(n, ir.NotEqual, ir.Imm(0), func() { w.Repeat(n, body) })
}

func accumulate(w *writer) {
	out, in := w.data(dst), w.first(input(0))
	w.chunks(w.cols(), func(width int) {
		w.storeVectors(out, w.addRows(width, out, in))
		w.advance(width, out, in)
	})
}

// addRows returns so many vectors at out, plus those at in of every row.
func (w *writer) addRows(width int, out, in ir.Int) []ir.Vec {
	sums, row, stride := w.loadVectors(out, width), w.Copy(in), w.rowStride(input(0))
	w.Repeat(w.rows(), func() {
		for i, sum := range sums {
			w.ApplyTo(sum, ir.Add, sum, w.part(row, i))
		}
		w.AddTo(row, stride)
	})
	return sums
}
