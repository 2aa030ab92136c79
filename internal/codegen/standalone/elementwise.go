package standalone

import (
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

func elementwise(o define.Operation) func(*writer) {
	return func(w *writer) {
		w.eachCell(o.Arity, func(in []ir.Int, part int) ir.Source {
			x := make([]ir.Source, len(in))
			for i := range x {
				x[i] = w.part(in[i], part)
			}
			return o.Apply(w.Func, x...)
		})
	}
}

func expand(w *writer) {
	w.eachCell(1, func(in []ir.Int, _ int) ir.Source { return ir.At(in[0]).Repeated() })
}

// eachCell emits the loops of an elementwise kernel. cell computes one part of
// the result from the addresses of the inputs.
func (w *writer) eachCell(arity int, cell func(in []ir.Int, part int) ir.Source) {
	var addresses, strides []ir.Int
	var rowEnds []ir.Int // from the end of a row to the start of the next
	rows, cols := w.rows(), w.cols()
	for _, m := range []matrix{dst, input(0), input(1), input(2)}[:1+arity] {
		stride := w.colStride(m)
		addresses, strides = append(addresses, w.first(m)), append(strides, stride)
		rowEnds = append(rowEnds, w.Difference(w.rowStride(m), w.Product(stride, cols)))
	}
	w.If(w.Byte(w.args.Plus(int(unsafe.Offsetof(args.Flat)))), ir.NotEqual, ir.Imm(0), func() {
		w.Set(cols, w.Product(cols, rows))
		w.Set(rows, w.Number(1))
	})
	w.Repeat(rows, func() {
		w.Repeat(w.Copy(cols), func() {
			results := make([]ir.Vec, w.parts())
			w.Interleave(len(results), func(part int) { results[part] = w.Load(cell(addresses[1:], part)) })
			w.storeVectors(addresses[0], results)
			for i := range addresses {
				w.AddTo(addresses[i], strides[i])
			}
		})
		for i := range addresses {
			w.AddTo(addresses[i], rowEnds[i])
		}
	})
}

func random(op tensorops.Op) func(*writer) {
	return func(w *writer) {
		out, cols := w.first(dst), w.cols()
		group, position := define.Locate(w.Func, w.Product(w.lo, cols))
		w.AddTo(out, w.Times(position, kernels.VectorBytes))
		at := w.args.Plus(int(unsafe.Offsetof(args.Stream)))
		s := define.NewStream(w.Func, define.Random[op], at, group, kernels.VectorBytes/w.ElementBytes, w.registers)
		s.Each(position, w.Product(w.rows(), cols), func(k int, draws func(part int) ir.Vec) {
			for part, x := range w.each(1, draws) {
				w.Store(w.part(out, k*w.parts()+part), x)
			}
		}, func() { w.advance(s.Elements(), out) })
	}
}
