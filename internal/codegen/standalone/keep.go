package standalone

import (
	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

// These name the kernels of [OneLane] that serve OpKeep. They take whole vectors, and for them NaN is infinite.
const (
	// LargestMagnitude is RowMax of the absolute values.
	LargestMagnitude = "LargestMagnitude"
	// Reaching has a bit for each column, the last one lowest, which is set if |a| ≥ c. The one vector c is for all.
	Reaching = "Reaching"
	// OfDifference follows the name of one of those two for the kernel that takes a − b in place of a.
	OfDifference = "OfDifference"
	// CountShort counts the columns of one row in which |a| is less than the number b. After those it takes one more,
	// in which the bits that c lacks count as zero. Each count is an integer of the size of an element.
	CountShort = "CountShort"
	// KeepReaching sets one row of Cols numbers to c where |a| is at least the number b, and to zero elsewhere.
	KeepReaching = "KeepReaching"
)

func keepKernels() []Kernel {
	return []Kernel{
		{Name: LargestMagnitude, write: largestMagnitude(1)}, {Name: Reaching, write: reaching(1)},
		{Name: LargestMagnitude + OfDifference, write: largestMagnitude(2)},
		{Name: Reaching + OfDifference, write: reaching(2)},
		{Name: CountShort, write: countShort}, {Name: KeepReaching, write: keepReaching},
	}
}

func (w *writer) magnitude(x ir.Source) ir.Vec { return w.Apply(ir.AndNot, w.MinusZero(), x) }

// score returns one operand, or the difference of two.
func (w *writer) score(x []ir.Mem) ir.Source {
	if len(x) == 1 {
		return x[0]
	}
	return w.Apply(ir.Sub, x[0], x[1])
}

func reaching(arity int) func(*writer) {
	return func(w *writer) {
		floors := w.loadVectors(w.data(input(2)), 1)
		bit := func(x []ir.Mem) ir.Vec {
			floor := floors[x[0].Offset/w.RegisterBytes]
			return w.Choose(w.magnitude(w.score(x)), ir.Less, floor, w.Bits(0), w.Bits(1))
		}
		// Its steps are quick, and one row at a time reads memory in order.
		w.reduceRows(arity, 1, bit, func(bits ir.Vec, x []ir.Mem) {
			w.ApplyTo(bits, ir.Or, w.Apply(ir.AddBits, bits, bits), bit(x))
		})
	}
}

func largestMagnitude(arity int) func(*writer) {
	return func(w *writer) {
		magnitude := func(x []ir.Mem) ir.Vec { return define.Score(w.Func, w.score(x)) }
		w.reduceRows(arity, 4, magnitude, func(best ir.Vec, x []ir.Mem) { w.ApplyTo(best, ir.Max, best, magnitude(x)) })
	}
}

func countShort(w *writer) {
	scores, floor, left := w.data(input(0)), w.Load(ir.At(w.data(input(1))).Repeated()), w.cols()
	// Magnitudes sort as their bits do, so the sign of their difference tells.
	short := func(x ir.Source) ir.Vec {
		return w.Shift(ir.ShiftRight, w.Apply(ir.SubBits, w.magnitude(x), floor), 8*w.ElementBytes-1)
	}
	counts := w.each(1, func(int) ir.Vec { return w.Fresh(w.Bits(0)) })
	w.While(left, ir.AtLeast, ir.Imm(2), func() {
		for i, count := range counts {
			both := w.Apply(ir.AddBits, short(w.part(scores, i)), short(w.part(scores, i+len(counts))))
			w.ApplyTo(count, ir.AddBits, count, both)
		}
		w.advance(2, scores)
		w.Advance(left, -2)
	})
	w.repeatIfAny(left, func() {
		for i, count := range counts {
			w.ApplyTo(count, ir.AddBits, count, short(w.part(scores, i)))
		}
		w.advance(1, scores)
	})
	mask := w.data(input(2))
	for i, count := range counts {
		w.ApplyTo(count, ir.AddBits, count, short(w.Apply(ir.And, w.part(mask, i), w.part(scores, i))))
	}
	w.storeVectors(w.data(dst), counts)
}

func keepReaching(w *writer) {
	scores, floor, values := w.data(input(0)), w.Load(ir.At(w.data(input(1))).Repeated()), w.data(input(2))
	out, left := w.data(dst), w.cols()
	kept := func() ir.Vec { return w.Choose(w.magnitude(ir.At(scores)), ir.Less, floor, w.Bits(0), ir.At(values)) }
	w.While(left, ir.AtLeast, ir.Imm(w.Lanes()+1), func() {
		w.Store(ir.At(out), kept())
		for _, address := range []ir.Int{out, scores, values} {
			w.Advance(address, w.RegisterBytes)
		}
		w.Advance(left, -w.Lanes())
	})
	w.StoreSome(ir.At(out), kept(), left)
}
