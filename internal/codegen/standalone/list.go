package standalone

import (
	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/tensorops"
)

// These name the kernels of [OneLane] that change single numbers, at a list of Cols distinct columns of Dst. The
// operand a has a gain and then a scale, and c has the columns as uint32. The others have their strides in Col.
const (
	// AddList does OpPatch with the terms scale·b, where b is a list.
	AddList = "AddList"
	// MoveListed does OpPatch with the terms in those columns of the row b, which it sets to zero.
	MoveListed = "MoveListed"
	// SumList adds gain·b, where b is a list.
	SumList = "SumList"
)

const listedTogether = 4

// Halves follows the name of such a kernel for the one whose columns are uint16.
const Halves = "Halves"

func listKernels() (all []Kernel) {
	for _, name := range []string{AddList, SumList, MoveListed} {
		all = append(all, Kernel{Name: name, write: changeListed(name, (*writer).Word)})
		all = append(all, Kernel{Name: name + Halves, write: changeListed(name, (*writer).Half)})
	}
	return all
}

func changeListed(name string, load func(*writer, ir.Mem) ir.Int) func(*writer) {
	return func(w *writer) {
		row, factors, terms, columns := w.data(dst), w.data(input(0)), w.data(input(1)), w.data(input(2))
		gain, scale := w.Load(ir.At(factors)), w.Load(ir.At(factors).Plus(w.ElementBytes))
		rowStride, termStride, columnStride := w.colStride(dst), w.colStride(input(1)), w.colStride(input(2))
		patch := func(term, sum ir.Source) ir.Source {
			return define.Elementwise[tensorops.OpPatch].Emit(w.Func, []ir.Source{gain, term, sum})
		}
		// All loads of some entries come before their stores, since a processor may let no load pass a store
		// whose address it does not know yet.
		some := func(n int) {
			sums, moved, results := make([]ir.Mem, n), make([]ir.Mem, n), make([]ir.Source, n)
			for k := range n {
				column := load(w, ir.At(columns))
				switch sums[k] = ir.At(row).Indexed(w.Product(column, rowStride), 1); name {
				case AddList:
					results[k] = patch(w.Apply(ir.Mul, scale, ir.At(terms)), sums[k])
				case SumList:
					results[k] = w.MulAdd(gain, ir.At(terms), sums[k])
				case MoveListed:
					moved[k] = ir.At(terms).Indexed(w.Product(column, termStride), 1)
					results[k] = patch(moved[k], sums[k])
				}
				if w.AddTo(columns, columnStride); name != MoveListed {
					w.AddTo(terms, termStride)
				}
			}
			for k := range n {
				if w.Store(sums[k], results[k]); name == MoveListed {
					w.Store(moved[k], w.Constant(0))
				}
			}
		}
		left := w.cols()
		for _, n := range []int{listedTogether, 2, 1} {
			w.While(left, ir.AtLeast, ir.Imm(n), func() {
				some(n)
				w.Advance(left, -n)
			})
		}
	}
}
