package standalone

import (
	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/tensorops"
)

// These name the kernels of [OneLane] that do OpPatch on single numbers, at a list of Cols columns of Dst. The one
// number a is the gain, and c has the columns as uint32. Dst.Col is the stride of every operand.
const (
	// AddList takes the terms from the list b.
	AddList = "AddList"
	// MoveListed takes them from those columns of the row b, which it sets to zero.
	MoveListed = "MoveListed"
)

func patchListed(fromRow bool) func(*writer) {
	return func(w *writer) {
		row, gain, terms, columns := w.data(dst), w.Load(ir.At(w.data(input(0)))), w.data(input(1)), w.data(input(2))
		stride, place := w.colStride(dst), w.Number(0)
		w.Repeat(w.cols(), func() {
			column := w.Product(w.Word(ir.At(columns).Indexed(place, 1)), stride)
			sum, term := ir.At(row).Indexed(column, 1), ir.At(terms).Indexed(place, 1)
			if fromRow {
				term = ir.At(terms).Indexed(column, 1)
			}
			w.Store(sum, define.Elementwise[tensorops.OpPatch].Emit(w.Func, []ir.Source{gain, term, sum}))
			if fromRow {
				w.Store(term, w.Constant(0))
			}
			w.AddTo(place, stride)
		})
	}
}
