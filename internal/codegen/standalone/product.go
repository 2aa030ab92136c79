package standalone

import (
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/kernels"
)

const wordBytes = 4

// offsetFrom returns base moved on by a uint32 offset in memory.
func (w *writer) offsetFrom(base ir.Int, offset ir.Mem) ir.Int {
	return w.Address(ir.At(base).Indexed(w.Word(offset), min(w.unit, kernels.OffsetUnit)))
}

// sparse keeps a chunk of columns of one row in registers while it walks the row's entries.
func sparse(gated bool) func(*writer) {
	return func(w *writer) {
		out, in := w.first(dst), w.data(input(0))
		w.chunks(w.cols(), func(width int) {
			w.sparseChunk(gated, w.Copy(out), in, width)
			w.advance(width, out, in)
		})
	}
}

func (w *writer) sparseChunk(gated bool, out, in ir.Int, width int) {
	starts := w.Address(ir.At(w.field(unsafe.Offsetof(args.Starts))).Indexed(w.lo, wordBytes))
	k := w.Word(ir.At(starts))
	sources, weights := w.field(unsafe.Offsetof(args.Sources)), w.field(unsafe.Offsetof(args.Weights))
	var offsets, gates ir.Int
	if gated {
		offsets, gates = w.field(unsafe.Offsetof(args.Gates)), w.data(input(1))
	}
	w.Repeat(w.rows(), func() {
		sums := w.each(width, func(int) ir.Vec { return w.Fresh(w.MinusZero()) })
		w.Advance(starts, wordBytes)
		w.While(k, ir.NotEqual, w.Word(ir.At(starts)), func() {
			factors := []ir.Vec{w.Load(ir.At(weights).Indexed(k, w.ElementBytes).Repeated())}
			if gated {
				gate := w.offsetFrom(gates, ir.At(offsets).Indexed(k, wordBytes))
				factors = w.each(1, func(i int) ir.Vec { return w.Apply(ir.Mul, factors[0], w.part(gate, i)) })
			}
			source := w.offsetFrom(in, ir.At(sources).Indexed(k, wordBytes))
			for i, sum := range sums {
				w.MulAddTo(sum, factors[i%len(factors)], w.part(source, i), sum)
			}
			w.Advance(k, 1)
		})
		w.storeVectors(out, sums)
		w.AddTo(out, w.rowStride(dst))
	})
}

// dense keeps a chunk of one block's outputs in registers while it walks the inputs.
func dense(w *writer) {
	w.eachBlock(func(b affine) {
		w.chunks(b.outputs, func(width int) {
			w.storeVectors(b.out, w.denseChunk(width, b.in, b.biases, b.stride, w.Word(b.inputs)))
			w.advance(width, b.out)
			w.Advance(b.biases, width*w.ElementBytes)
		})
	})
}

// An affine is a kernels.Block with addresses. Stride is the bytes from one input's coefficients to the next.
type affine struct {
	in, out, biases, outputs, stride ir.Int
	inputs                           ir.Mem
}

func (w *writer) eachBlock(body func(b affine)) {
	at := w.field(unsafe.Offsetof(args.Blocks))
	w.AddTo(at, w.Times(w.lo, int(unsafe.Sizeof(block))))
	field := func(offset uintptr) ir.Mem { return ir.At(at).Plus(int(offset)) }
	w.Repeat(w.rows(), func() {
		b := affine{
			in:     w.offsetFrom(w.data(input(0)), field(unsafe.Offsetof(block.In))),
			out:    w.offsetFrom(w.data(dst), field(unsafe.Offsetof(block.Out))),
			biases: w.field(unsafe.Offsetof(args.Weights)), outputs: w.Word(field(unsafe.Offsetof(block.Outputs))),
			inputs: field(unsafe.Offsetof(block.Inputs)),
		}
		w.AddTo(b.biases, w.Pointer(field(unsafe.Offsetof(block.Weights))))
		b.stride = w.Times(b.outputs, w.ElementBytes)
		body(b)
		w.Advance(at, int(unsafe.Sizeof(block)))
	})
}

func (w *writer) denseChunk(width int, in, biases, stride, inputs ir.Int) []ir.Vec {
	scalar := func(at ir.Int, output int) ir.Mem { return ir.At(at).Plus(output * w.ElementBytes).Repeated() }
	sums := w.each(width, func(i int) ir.Vec { return w.Load(scalar(biases, i/w.parts())) })
	cursor, weights := w.Copy(in), w.Copy(biases)
	w.repeatIfAny(inputs, func() {
		w.AddTo(weights, stride)
		x := w.loadVectors(cursor, 1)
		for output := range width {
			var coefficient ir.Source = scalar(weights, output)
			if len(x) > 1 {
				coefficient = w.Load(coefficient)
			}
			for part, sum := range sums[output*len(x):][:len(x)] {
				w.MulAddTo(sum, x[part], coefficient, sum)
			}
		}
		w.advance(1, cursor)
	})
	return sums
}
