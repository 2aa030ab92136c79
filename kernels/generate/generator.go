package main

import (
	"fmt"
	"reflect"
	"strings"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	vectorBytes = 64 // kernels.VectorBytes
	offsetUnit  = 8  // kernels.OffsetUnit
)

type instructionSet struct {
	name     string
	register int // bytes
	widest   int // vectors that a product can accumulate in registers
	chains   int // long chains of instructions, such as Philox, that fit in registers together
}

var (
	avx2   = instructionSet{"avx2", 32, 6, 2}
	avx512 = instructionSet{"avx512", 64, 10, 4}
)

type (
	op  = operand.Op
	mem = operand.Mem
)

// A generator emits one kernel.
type generator struct {
	*build.Context
	set    instructionSet
	size   int // bytes in an element
	args   reg.Register
	labels *int
}

func newGenerator(ctx *build.Context, set instructionSet, size int) *generator {
	g := &generator{Context: ctx, set: set, size: size, labels: new(int)}
	g.args = g.parameter("a")
	return g
}

// single returns a generator for float32 code within the same kernel.
func (g *generator) single() *generator {
	narrow := *g
	narrow.size = 4
	return &narrow
}

// parts is the number of registers that hold one vector.
func (g *generator) parts() int { return vectorBytes / g.set.register }

// emit emits an instruction by name. For the element type at hand, * stands
// for PS or PD, $ for SS or SD, and # for D or Q.
func (g *generator) emit(name string, operands ...op) {
	if n := width(operands...); n > 0 {
		for i := range n {
			g.emit(name, members(i, operands)...)
		}
		return
	}
	suffixes := strings.NewReplacer("*", "PS", "$", "SS", "#", "D")
	if g.size == 8 {
		suffixes = strings.NewReplacer("*", "PD", "$", "SD", "#", "Q")
	}
	values := make([]reflect.Value, len(operands))
	for i, o := range operands {
		values[i] = reflect.ValueOf(o)
	}
	reflect.ValueOf(g.Context).MethodByName(suffixes.Replace(name)).Call(values)
}

// apply emits an instruction into a new vector register. Operands are in Go's
// order, the reverse of Intel's: apply("VSUB*", b, a) is a-b.
func (g *generator) apply(name string, operands ...op) op {
	if n := width(operands...); n > 0 {
		return bundled(n, func(i int) op { return g.apply(name, members(i, operands)...) })
	}
	result := g.register()
	g.emit(name, append(operands, result)...)
	return result
}

func (g *generator) register() op {
	if g.set == avx512 {
		return g.ZMM()
	}
	return g.YMM()
}

func (g *generator) load(m mem) op      { return g.apply("VMOVU*", m) }
func (g *generator) store(x op, m mem)  { g.emit("VMOVU*", x, m) }
func (g *generator) broadcast(m mem) op { return g.apply("VBROADCAST$", m) }

func (g *generator) zero() op {
	x := g.register()
	g.VXORPS(x, x, x)
	return x
}

// part addresses register i of the vectors that start at base.
func (g *generator) part(base reg.Register, i int) mem {
	return mem{Base: base, Disp: i * g.set.register}
}

func (g *generator) parameter(name string) reg.Register { return g.Load(g.Param(name), g.GP64()) }

// integer copies src into a new general register.
func (g *generator) integer(src op) reg.GPVirtual {
	r := g.GP64()
	g.MOVQ(src, r)
	return r
}

// integer32 is integer for a uint32 in memory.
func (g *generator) integer32(src mem) reg.GPVirtual {
	r := g.GP64()
	g.MOVLQZX(src, r)
	return r
}

// spill moves r to the stack, for kernels that are short of general registers.
func (g *generator) spill(r op) mem {
	slot := g.AllocLocal(8)
	g.MOVQ(r, slot)
	return slot
}

// member addresses a field by an expression of go_asm.h offsets.
func member(base reg.Register, offset string) mem {
	return mem{Symbol: operand.Symbol{Name: "(" + offset + ")"}, Base: base}
}

func global(variable, offset string) mem {
	return mem{Symbol: operand.Symbol{Name: "·" + variable + "+" + offset}, Base: reg.StaticBase}
}

func (g *generator) field(name string) mem { return member(g.args, "Args_"+name) }

// A matrix names a kernels.Operand within Args.
type matrix string

const dst matrix = "Dst"

func input(i int) matrix { return matrix(fmt.Sprintf("In+%d*Operand__size", i)) }

func (g *generator) of(m matrix, field string) mem { return g.field(string(m) + "+Operand_" + field) }

// first returns the address of row lo of m.
func (g *generator) first(m matrix) reg.Register {
	address := g.parameter("lo")
	g.IMULQ(g.of(m, "Start"), address)
	g.ADDQ(g.of(m, "Data"), address)
	return address
}

// rows returns hi-lo.
func (g *generator) rows() reg.Register {
	n := g.parameter("hi")
	g.SUBQ(g.parameter("lo"), n)
	return n
}

func (g *generator) label(name string) operand.LabelRef {
	*g.labels++
	return operand.LabelRef(fmt.Sprintf("%s%d", name, *g.labels))
}

func (g *generator) place(l operand.LabelRef) { g.Label(string(l)) }

// repeat runs body n times, for n > 0, and counts n down to zero.
func (g *generator) repeat(name string, n op, body func()) {
	top := g.label(name)
	g.place(top)
	body()
	g.DECQ(n)
	g.JNZ(top)
}

// unless skips body if the given conditional jump is taken.
func (g *generator) unless(jump func(op), body func()) {
	skip := g.label("skip")
	jump(skip)
	body()
	g.place(skip)
}

// chunks covers n > 0 columns by runs of body, each as wide as the registers
// allow. It counts n down to zero.
func (g *generator) chunks(n op, body func(width int)) {
	top, done := g.label("chunk"), g.label("done")
	var dispatch func(low, high int)
	dispatch = func(low, high int) {
		if low < high {
			middle := (low + high) / 2
			g.CMPQ(n, operand.Imm(uint64(middle)))
			g.unless(g.JGT, func() { dispatch(low, middle) })
			dispatch(middle+1, high)
			return
		}
		body(low)
		if low < g.set.widest {
			g.JMP(done)
			return
		}
		g.SUBQ(operand.Imm(uint64(low)), n)
		g.JNZ(top)
	}
	g.place(top)
	dispatch(1, g.set.widest)
	g.place(done)
}
