package arm64

import "github.com/batchsolve/batchsolve/internal/codegen/ir"

// The operations that only this package knows.
const (
	greater      = ir.Private + iota // a mask of where A > B
	equal                            // a mask of where A = B
	blend                            // B where the mask C is set, and A elsewhere
	multiplyLow                      // the 64-bit products of the lower two 32-bit lanes
	multiplyHigh                     // and of the upper two
	evenLanes                        // of A and then of B
	oddLanes
)

type lowering struct{ *ir.Func }

// lower emits what the processor has in place of i.
func (l lowering) lower(i ir.Instruction) {
	a := ir.Vec(i.A)
	switch i.Op {
	case ir.Min: // FMIN and FMINNM treat NaN and −0 otherwise
		b := l.load(i.B)
		l.blend(i.Dst, l.Apply(greater, b, a), a, b)
	case ir.Max:
		b := l.load(i.B)
		l.blend(i.Dst, l.Apply(greater, a, b), a, b)
	case ir.Choose:
		switch b, yes, no := l.load(i.B), ir.Vec(i.C), ir.Vec(i.D); i.Condition {
		case ir.Less:
			l.blend(i.Dst, l.Apply(greater, b, a), yes, no)
		case ir.Equal:
			l.blend(i.Dst, l.Apply(equal, a, b), yes, no)
		default:
			l.blend(i.Dst, l.Apply(equal, a, b), no, yes)
		}
	case ir.MulAdd, ir.MulSub:
		l.multiplyAdd(i)
	case ir.Xor3:
		l.ApplyTo(ir.Vec(i.Dst), ir.Xor, l.Apply(ir.Xor, a, l.load(i.B)), ir.Vec(i.C))
	case ir.MulWide:
		b := l.load(i.B)
		first, second := l.Apply(multiplyLow, a, b), l.Apply(multiplyHigh, a, b)
		l.ApplyTo(ir.Vec(i.Dst), oddLanes, first, second)
		l.ApplyTo(ir.Vec(i.D), evenLanes, first, second)
	case ir.Store:
		if i.Number == 12 {
			i.Number = 8
			l.Emit(i)
			i.A = ir.Register(l.Result(ir.Instruction{Op: ir.ZipHigh, Size: 8, A: i.A, B: a.Operand()}))
			i.Number, i.B.Offset = 4, i.B.Offset+8
		}
		l.Emit(i)
	default:
		if i.B.Scalar && i.Op != ir.Move {
			i.B = l.load(i.B).Operand()
		}
		l.Emit(i)
	}
}

func (l lowering) load(o ir.Operand) ir.Vec {
	if o.InMemory() {
		return l.Load(o.Mem)
	}
	return ir.Vec(o.Register)
}

func (l lowering) blend(dst ir.Register, mask, yes, no ir.Vec) {
	l.Emit(ir.Instruction{Op: blend, Dst: dst, A: ir.Register(no), B: yes.Operand(), C: ir.Register(mask)})
}

// multiplyAdd makes the addend the result, as FMLA needs.
func (l lowering) multiplyAdd(i ir.Instruction) {
	if i.B.Scalar {
		i.B = l.load(i.B).Operand()
	}
	result := ir.Vec(i.Dst)
	if i.Dst != i.C && (i.Dst == i.A || i.Dst == i.B.Register) {
		i.Dst = ir.Register(l.NewVec())
	}
	if i.Dst != i.C {
		l.Move(ir.Vec(i.Dst), ir.Vec(i.C))
	}
	i.C = i.Dst
	if l.Emit(i); ir.Vec(i.Dst) != result {
		l.Move(result, ir.Vec(i.Dst))
	}
}

// loneFactors returns the registers that hold one element of memory and only ever
// multiply lanes of its size. They need it in their first lane alone, which spares an instruction.
func loneFactors(l ir.Listing) []bool {
	loaded, spread := make([]uint8, len(l.Homes)), make([]bool, len(l.Homes)) // loaded has the element's size
	for _, i := range l.Code {
		if i.Op == ir.Move && i.B.Scalar {
			loaded[i.Dst] = i.Size
			continue
		}
		multiplies := i.Op == ir.Mul || i.Op == ir.MulAdd || i.Op == ir.MulSub
		spread[i.Dst], spread[i.C] = true, true
		if multiplies && loaded[i.B.Register] == i.Size { // only one factor can be a single lane
			spread[i.A] = true
			continue
		}
		spread[i.B.Register] = true
		spread[i.A] = spread[i.A] || !multiplies || loaded[i.A] != i.Size
	}
	lone := make([]bool, len(loaded))
	for r, size := range loaded {
		lone[r] = size > 0 && !spread[r]
	}
	return lone
}
