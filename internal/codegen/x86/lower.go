package x86

import "github.com/batchsolve/batchsolve/internal/codegen/ir"

// The operations that only this package knows.
const (
	compare      = ir.Private + iota // a mask of where "A Condition B" holds: in Dst, or with AVX-512 in maskRegister
	blend                            // B where the mask C or maskRegister is set, and A elsewhere
	multiplyEven                     // the 64-bit products of the even 32-bit lanes
	shuffle                          // two lanes of A and two of B in each 16 bytes, chosen by Number
	upperHalf                        // of A
)

type lowering struct{ *ir.Func }

// lower emits what the processor has in place of i.
func (l lowering) lower(i ir.Instruction) {
	wide := l.RegisterBytes == avx512Bytes
	// Only AVX-512 can repeat an element of memory as it computes.
	if i.B.Scalar && i.Op != ir.Move && !wide && l.Lanes() > 1 {
		i.B = l.Load(i.B.Mem).Operand()
	}
	switch {
	case i.Op == ir.Choose:
		test := ir.Instruction{Op: compare, Condition: i.Condition, A: i.A, B: i.B}
		if !wide {
			test.Dst = ir.Register(l.NewVec())
		}
		l.Emit(test)
		l.Emit(ir.Instruction{Op: blend, Dst: i.Dst, A: i.D, B: ir.Vec(i.C).Operand(), C: test.Dst})
	case i.Op == ir.MulWide:
		l.mulWide(i)
	case i.Op == ir.Xor3 && !wide:
		l.ApplyTo(ir.Vec(i.Dst), ir.Xor, l.Result(ir.Instruction{Op: ir.Xor, A: i.A, B: i.B}), ir.Vec(i.C))
	case i.Op == ir.WidenHigh:
		l.Emit(ir.Instruction{Op: ir.WidenLow, Dst: i.Dst, A: ir.Register(l.Unary(upperHalf, ir.Vec(i.A)))})
	case i.Op == ir.Store && i.Number > 0:
		l.storePieces(i)
	default:
		l.Emit(i)
	}
}

func (l lowering) mulWide(i ir.Instruction) {
	const evenLanes, oddLanes = 0b10_00_10_00, 0b11_01_11_01
	a := ir.Vec(i.A)
	products := func(half ir.Op) ir.Vec {
		return l.Result(ir.Instruction{Op: multiplyEven, Size: 8, A: ir.Register(l.Apply(half, a, a)), B: i.B})
	}
	first, second := ir.Register(products(ir.ZipLow)), products(ir.ZipHigh).Operand()
	l.Emit(ir.Instruction{Op: shuffle, Dst: i.Dst, A: first, B: second, Number: oddLanes})
	l.Emit(ir.Instruction{Op: shuffle, Dst: i.D, A: first, B: second, Number: evenLanes})
}

// storePieces stores part of a register in pieces of 32, 16, 8 and 4 bytes. There are masked stores too, but on AMD's
// processors those of AVX2 take dozens of cycles, and those of AVX-512 hold up any load of the bytes that they spare.
func (l lowering) storePieces(i ir.Instruction) {
	for left, piece := i.Number, l.RegisterBytes/2; left > 0; piece /= 2 {
		if left < piece {
			continue
		}
		i.Number, left = piece, left-piece
		l.Emit(i)
		i.B.Offset += piece
		switch rest := ir.Vec(i.A); {
		case left == 0:
		case 2*piece == l.RegisterBytes && piece >= 16:
			i.A = ir.Register(l.Unary(upperHalf, rest))
		case piece == 16:
			i.A = ir.Register(l.Apply(ir.OddPieces, rest, rest))
		default:
			i.A = ir.Register(l.Result(ir.Instruction{Op: ir.ZipHigh, Size: 8, A: i.A, B: rest.Operand()}))
		}
	}
}
