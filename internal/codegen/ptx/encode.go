package ptx

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

// OldestMajor is the least compute capability that the text runs on.
const OldestMajor = 7

// Module returns the text of some kernels.
func Module(kernels ...*Kernel) string {
	var text strings.Builder
	fmt.Fprintf(&text, ".version 6.3\n.target sm_%d0\n.address_size 64\n", OldestMajor)
	for _, k := range kernels {
		k.write(&text)
	}
	return text.String()
}

// A register is called %r or %d, for 32 or 64 bits, and its number in the function.
// Those numbered 0 and 1, which no function uses, hold what lives within one instruction.
type encoder struct {
	*strings.Builder
	ir.Listing
	// constants has the offsets in the pool of the registers that become immediates.
	constants map[ir.Register]int
	// spaces has the state space of each register that holds an address.
	spaces map[ir.Register]string
	// bits is the width of the instruction at hand.
	bits int
}

const global, readOnly, shared = "global", "global.nc", "shared"

func (k *Kernel) write(text *strings.Builder) {
	e := encoder{Builder: text, Listing: k.Finish(), constants: map[ir.Register]int{}, spaces: map[ir.Register]string{}}
	parameters, registers := make([]string, k.Parameters), ir.Register(2)
	for i := range parameters {
		parameters[i] = fmt.Sprint(".param .u64 parameter", i)
	}
	for _, i := range e.Code {
		registers = max(registers, i.Dst+1, i.D+1)
	}
	fmt.Fprintf(text, "\n.visible .entry %s(%s)\n.maxntid %d, 1, 1\n{\n", k.Name, strings.Join(parameters, ", "), k.Threads)
	e.line(".reg .pred %%p")
	e.line(".reg .b32 %%r<%d>", registers)
	e.line(".reg .b64 %%d<%d>", registers)
	e.line(".shared .align 8 .b8 tile[%d]", max(k.SharedBytes, 8))
	for _, i := range e.Code {
		switch e.bits = 8 * int(i.Size); {
		case i.Op.Steers():
			e.control(i)
		case !i.Op.OnVectors():
			e.integer(i)
		case i.Op >= ir.Private:
			e.private(i)
		default:
			e.vector(i)
		}
	}
	text.WriteString("\tret;\n}\n")
}

func (e *encoder) line(format string, args ...any) { fmt.Fprintf(e, "\t"+format+";\n", args...) }

func wide(r ir.Register) string { return fmt.Sprintf("%%d%d", r) }

// name returns a register of the instruction's width.
func (e *encoder) name(r ir.Register) string {
	if e.bits == 32 {
		return fmt.Sprintf("%%r%d", r)
	}
	return wide(r)
}

// value returns a register or an immediate, for an instruction on numbers or else on bits.
func (e *encoder) value(r ir.Register, number bool) string {
	offset, constant := e.constants[r]
	if !constant {
		return e.name(r)
	}
	prefix, bits := "0x", binary.LittleEndian.Uint64(e.Pool[offset:])<<(64-e.bits)>>(64-e.bits)
	if number {
		prefix = map[int]string{32: "0f", 64: "0d"}[e.bits]
	}
	return fmt.Sprintf("%s%0*X", prefix, e.bits/4, bits)
}

// address returns the state space of m and its address in brackets.
func (e *encoder) address(m ir.Mem) (space, at string) {
	if m.Base == ir.Frame {
		return "param", fmt.Sprintf("[parameter%d]", m.Offset/8)
	}
	base := wide(ir.Register(m.Base))
	if m.Index != 0 {
		e.line("mad.lo.s64 %%d0, %s, %d, %s", wide(ir.Register(m.Index)), m.Scale, base)
		base = wide(0)
	}
	if m.Offset < math.MinInt32 || m.Offset > math.MaxInt32 {
		e.line("add.s64 %%d0, %s, %d", base, m.Offset)
		base, m.Offset = wide(0), 0
	}
	return e.spaces[ir.Register(m.Base)], fmt.Sprintf("[%s+%d]", base, m.Offset)
}

func (e *encoder) load(kind, to string, m ir.Mem) {
	space, at := e.address(m)
	e.line("ld.%s.%s %s, %s", space, kind, to, at)
}

var (
	arithmetic = map[ir.Op]string{ir.Add: "add", ir.Sub: "sub", ir.Mul: "mul", ir.Div: "div"}
	onBits     = map[ir.Op]string{
		ir.And: "and.b", ir.Or: "or.b", ir.Xor: "xor.b", ir.AddBits: "add.s", ir.SubBits: "sub.s",
		ir.ShiftLeft: "shl.b", ir.ShiftRight: "shr.u", ir.ShiftSigned: "shr.s",
	}
	// Only neu, "not equal or unordered", holds with a NaN.
	comparisons = [...]string{ir.Less: "lt", ir.Equal: "eq", ir.NotEqual: "neu"}
	conditions  = [...]string{ir.Less: "lt.s64", ir.Equal: "eq.s64", ir.NotEqual: "ne.s64", ir.AtLeast: "ge.s64", ir.Below: "lt.u64", ir.NotBelow: "ge.u64"}
)

func (e *encoder) vector(i ir.Instruction) {
	w, dst := e.bits, e.name(i.Dst)
	switch {
	case i.Op == ir.Store:
		space, at := e.address(i.B.Mem)
		e.line("st.%s.b%d %s, %s", space, w, at, e.value(i.A, false))
		return
	case i.B.Base == ir.Pool:
		e.constants[i.Dst] = i.B.Offset
		return
	case i.B.InMemory() && i.Op == ir.Move:
		e.load(fmt.Sprint("b", w), dst, i.B.Mem)
		return
	case i.B.InMemory():
		e.load(fmt.Sprint("b", w), e.name(0), i.B.Mem)
	}
	number := func(r ir.Register) string { return e.value(r, true) }
	bits := func(r ir.Register) string { return e.value(r, false) }
	a, b, spare := i.A, i.B.Register, e.name(1)
	switch i.Op {
	case ir.Add, ir.Sub, ir.Mul, ir.Div:
		e.line("%s.rn.f%d %s, %s, %s", arithmetic[i.Op], w, dst, number(a), number(b))
	case ir.Min, ir.Max:
		e.line("setp.%s.f%d %%p, %s, %s", map[ir.Op]string{ir.Min: "lt", ir.Max: "gt"}[i.Op], w, number(a), number(b))
		e.line("selp.b%d %s, %s, %s, %%p", w, dst, bits(a), bits(b))
	case ir.Choose:
		e.line("setp.%s.f%d %%p, %s, %s", comparisons[i.Condition], w, number(a), number(b))
		e.line("selp.b%d %s, %s, %s, %%p", w, dst, bits(i.C), bits(i.D))
	case ir.MulAdd:
		e.line("fma.rn.f%d %s, %s, %s, %s", w, dst, number(a), number(b), number(i.C))
	case ir.MulSub:
		e.line("neg.f%d %s, %s", w, spare, number(a))
		e.line("fma.rn.f%d %s, %s, %s, %s", w, dst, spare, number(b), number(i.C))
	case ir.Sqrt:
		e.line("sqrt.rn.f%d %s, %s", w, dst, number(a))
	case ir.Floor:
		e.line("cvt.rmi.f%d.f%[1]d %s, %s", w, dst, number(a))
	case ir.ToFloat:
		e.line("cvt.rn.f32.s32 %s, %s", dst, bits(a))
	case ir.WidenLow:
		e.line("cvt.f64.f32 %s, %%r%d", dst, a)
	case ir.Move:
		e.line("mov.b%d %s, %s", w, dst, bits(b))
	case ir.And, ir.Or, ir.Xor, ir.AddBits, ir.SubBits:
		e.line("%s%d %s, %s, %s", onBits[i.Op], w, dst, bits(a), bits(b))
	case ir.ShiftLeft, ir.ShiftRight, ir.ShiftSigned:
		e.line("%s%d %s, %s, %d", onBits[i.Op], w, dst, bits(a), i.Number)
	case ir.AndNot:
		e.line("not.b%d %s, %s", w, spare, bits(a))
		e.line("and.b%d %s, %s, %s", w, dst, spare, bits(b))
	case ir.Xor3:
		e.line("xor.b%d %s, %s, %s", w, spare, bits(a), bits(b))
		e.line("xor.b%d %s, %s, %s", w, dst, spare, bits(i.C))
	case ir.MulWide:
		e.line("mul.hi.u32 %s, %s, %s", dst, bits(a), bits(b))
		e.line("mul.lo.u32 %s, %s, %s", e.name(i.D), bits(a), bits(b))
	default:
		panic(fmt.Sprint("ptx: a thread has no lanes for operation ", i.Op))
	}
}

func (e *encoder) private(i ir.Instruction) {
	dst, a := wide(i.Dst), wide(i.A)
	switch i.Op {
	case threadNumber, blockNumber:
		e.line("mov.u32 %%r0, %s", map[ir.Op]string{threadNumber: "%tid.x", blockNumber: "%ctaid.x"}[i.Op])
		e.line("cvt.u64.u32 %s, %%r0", dst)
	case sharedMemory:
		e.spaces[i.Dst] = shared
		e.line("mov.u64 %s, tile", dst)
	case toGlobal:
		e.spaces[i.Dst] = []string{global, readOnly}[i.Number]
		e.line("cvta.to.global.u64 %s, %s", dst, a)
	case barrier:
		e.line("barrier.sync 0") // unlike bar.sync, it allows a warp whose threads have parted ways
	case step:
		e.spaces[i.Dst] = e.spaces[i.A]
		e.line("mad.lo.s64 %s, %s, %d, %s", dst, wide(i.C), i.Number, a)
	case quotient:
		e.line("cvt.u32.u64 %%r0, %s", a)
		e.line("div.u32 %%r0, %%r0, %d", i.Number)
		e.line("cvt.u64.u32 %s, %%r0", dst)
	case lesser:
		e.line("min.s64 %s, %s, %s", dst, a, wide(i.C))
	case asInt:
		e.line("cvt.u64.u%d %s, %s", e.bits, dst, e.value(i.A, false))
	case asBits:
		e.line("cvt.u%d.u64 %s, %s", e.bits, e.name(i.Dst), a)
	case truncate:
		e.line("cvt.rzi.u64.f%d %s, %s", e.bits, dst, e.value(i.A, true))
	case toNumber:
		e.line("cvt.rn.f%d.u64 %s, %s", e.bits, e.name(i.Dst), a)
	}
}

var (
	integerLoads      = map[ir.Op]string{ir.MoveInt: "u64", ir.LoadWord: "u32", ir.LoadHalf: "u16", ir.LoadByte: "u8"}
	integerArithmetic = map[ir.Op]string{ir.AddInt: "add", ir.SubtractInt: "sub", ir.MultiplyInt: "mul.lo"}
)

func (e *encoder) integer(i ir.Instruction) {
	dst, b := wide(i.Dst), wide(i.B.Register)
	switch {
	case integerLoads[i.Op] != "" && i.B.InMemory():
		e.load(integerLoads[i.Op], dst, i.B.Mem)
	case i.Op == ir.MoveInt:
		e.spaces[i.Dst] = e.spaces[i.B.Register]
		e.line("mov.b64 %s, %s", dst, b)
	case i.Op == ir.SetInt:
		e.line("mov.b64 %s, %d", dst, i.Number)
	case i.Op == ir.Address && i.B.Index == 0:
		e.spaces[i.Dst] = e.spaces[ir.Register(i.B.Base)]
		e.line("add.s64 %s, %s, %d", dst, wide(ir.Register(i.B.Base)), i.B.Offset)
	case i.Op == ir.ScaleInt:
		e.line("mul.lo.s64 %s, %s, %d", dst, b, i.Number)
	case i.Op == ir.Advance:
		e.line("add.s64 %s, %[1]s, %d", b, i.Number)
	case i.Op == ir.ShiftInt:
		e.line("shr.u64 %s, %[1]s, %d", b, i.Number)
	case integerArithmetic[i.Op] != "":
		e.line("%s.s64 %s, %s, %s", integerArithmetic[i.Op], dst, wide(i.A), b)
	default:
		panic(fmt.Sprint("ptx: kernels have no use for operation ", i.Op))
	}
}

func (e *encoder) control(i ir.Instruction) {
	switch b := wide(i.B.Register); {
	case i.Op == ir.Place:
		fmt.Fprintf(e, "L%d:\n", i.Label)
		return
	case i.Op == ir.Jump:
		e.line("bra L%d", i.Label)
		return
	case i.Op == ir.CountDown:
		e.line("sub.s64 %s, %[1]s, 1", b)
		e.line("setp.ne.s64 %%p, %s, 0", b)
	case i.A == 0:
		e.line("setp.%s %%p, %s, %d", conditions[i.Condition], b, i.Number)
	default:
		e.line("setp.%s %%p, %s, %s", conditions[i.Condition], wide(i.A), b)
	}
	e.line("@%%p bra L%d", i.Label)
}
