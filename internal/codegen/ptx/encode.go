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
	e := encoder{Builder: text, Listing: k.Finish()}
	e.constants, e.spaces = map[ir.Register]int{}, map[ir.Register]string{}
	parameters, registers := make([]string, k.parameters), ir.Register(2)
	for i := range parameters {
		parameters[i] = fmt.Sprint(".param .u64 parameter", i)
	}
	for _, i := range e.Code {
		registers = max(registers, i.Dst+1, i.A+1, i.C+1, i.D+1)
	}
	fmt.Fprintf(text, "\n.visible .entry %s(%s)\n.maxntid %d, 1, 1\n{\n", k.Name, strings.Join(parameters, ", "), k.Threads)
	e.line(".reg .pred %%p")
	e.line(".reg .b32 %%r<%d>", registers)
	e.line(".reg .b64 %%d<%d>", registers)
	e.line(".shared .align %d .b8 tile[%d]", WidestAccess, max(k.SharedBytes, 8))
	if k.scratchBytes > 0 {
		e.line(".shared .align %d .b8 scratch[%d]", WidestAccess, k.scratchBytes)
	}
	for _, i := range e.Code[ir.Arguments:] { // the first load the Args, which a kernel does without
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

func wide(r ir.Register) string   { return fmt.Sprintf("%%d%d", r) }
func narrow(r ir.Register) string { return fmt.Sprintf("%%r%d", r) }

// name returns a register of the instruction's width.
func (e *encoder) name(r ir.Register) string {
	if e.bits == 32 {
		return narrow(r)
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
	base, _ := e.whole(ir.Register(m.Base))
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
	dst, a, c := narrow(i.Dst), narrow(i.A), narrow(i.C)
	switch i.Op {
	case special:
		e.line("mov.u32 %s, %s", dst, []string{"%tid.x", "%ctaid.x"}[i.Number])
	case sharedMemory:
		e.spaces[i.Dst] = shared
		e.line("mov.u32 %s, %s", dst, []string{"tile", "scratch"}[i.Number])
	case toGlobal:
		e.spaces[i.Dst] = []string{global, readOnly}[i.Number]
		e.line("cvta.to.global.u64 %s, %s", wide(i.Dst), wide(i.A))
	case barrier:
		e.line("barrier.sync 0") // unlike bar.sync, it allows a warp whose threads have parted ways
	case step:
		e.step(i)
	case quotient:
		e.quotient(dst, a, i.Number)
	case shifted:
		e.line("shr.u32 %s, %s, %s", dst, a, c)
	case lesser:
		e.line("min.u32 %s, %s, %s", dst, a, c)
	case asInt:
		e.line("cvt.u32.u%d %s, %s", e.bits, dst, e.value(i.A, false))
	case asBits:
		e.line("cvt.u%d.u32 %s, %s", e.bits, e.name(i.Dst), a)
	case truncate:
		e.line("cvt.rzi.u32.f%d %s, %s", e.bits, dst, e.value(i.A, true))
	case toNumber:
		e.line("cvt.rn.f%d.u32 %s, %s", e.bits, e.name(i.Dst), a)
	case loadWide, storeWide:
		e.access(i)
	case exchange:
		e.line("shfl.sync.bfly.b32 %s, %s, %d, %d, 0xFFFFFFFF", dst, a, i.Number, Warp-1)
	case increment:
		space, at := e.address(i.B.Mem)
		e.line("atom.%s.add.u32 %%r0, %s, 1", space, at)
	}
}

func (e *encoder) access(i ir.Instruction) {
	var names []string
	for _, r := range []ir.Register{i.Dst, i.A, i.C, i.D}[:i.Number] {
		names = append(names, e.value(r, false))
	}
	kind, list := fmt.Sprint("b", e.bits), names[0]
	if i.Number > 1 {
		kind, list = fmt.Sprintf("v%d.%s", i.Number, kind), "{"+strings.Join(names, ", ")+"}"
	}
	if i.Op == loadWide {
		e.load(kind, list, i.B.Mem)
		return
	}
	space, at := e.address(i.B.Mem)
	e.line("st.%s.%s %s, %s", space, kind, at, list)
}
