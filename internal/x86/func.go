// Package x86 assembles functions for AVX2 and AVX-512 at run time.
//
// A [Func] is written with any number of virtual registers. [Func.Assemble] puts
// the busiest in real ones and the rest in a frame, so it cannot fail.
package x86

// A Target is an instruction set and an element type.
type Target struct {
	// RegisterBytes is 32 for AVX2 with FMA, or 64 for AVX-512 F and DQ.
	RegisterBytes int
	// ElementBytes is 4 for float32, or 8 for float64.
	ElementBytes int
}

func (t Target) avx512() bool { return t.RegisterBytes == 64 }

// Registers returns the number of vectors that a function can keep in registers.
func (t Target) Registers() int { return t.RegisterBytes/2 - 2 }

// A register is a virtual register of either kind, or 0 for none.
type register int32

type (
	// A Vec is a virtual vector register.
	Vec register
	// An Int is a virtual register for a 64-bit integer or an address.
	Int register
	// A Label is a place to jump to.
	Label int32
)

// A Mem is the memory at Base + 8·Index + Offset. Index may be absent.
type Mem struct {
	Base, Index Int
	Offset      int
	// Scalar makes it stand for one element, repeated in every lane.
	Scalar bool
}

// Plus returns m moved on by so many bytes.
func (m Mem) Plus(bytes int) Mem {
	m.Offset += bytes
	return m
}

// A Source is a [Vec] or a [Mem].
type Source interface{ operand() operand }

// An operand is a register, or else memory.
type operand struct {
	register
	Mem
}

func (v Vec) operand() operand { return operand{register: register(v)} }
func (m Mem) operand() operand { return operand{Mem: m} }

// Zero holds +0 in every lane, and must not be set. It takes up no real
// register, since the CPU clears one at no cost.
const Zero Vec = 1

// Arguments is the number of integer arguments of a function.
const Arguments = 4

// A Func is a function under construction.
type Func struct {
	Target
	// Args hold the arguments of [Code.Call].
	Args [Arguments]Int

	prologue, body []instruction
	hoisting       bool
	depth          int    // of loops
	isVec          []bool // by register
	labels         Label
}

// An instruction is dst = op(a, b, c). Only b may be in memory.
type instruction struct {
	op        Op
	dst, a, c register
	b         operand
	number    int // an immediate, or a label
	depth     int
}

// Reset makes f an empty function for its Target, and must come first. It reuses f's memory.
func (f *Func) Reset() {
	*f = Func{Target: f.Target, prologue: f.prologue[:0], body: f.body[:0], isVec: append(f.isVec[:0], false, true)}
	for i := range f.Args {
		f.Args[i] = f.NewInt()
		f.prologue = append(f.prologue, instruction{op: argument, dst: register(f.Args[i]), number: i})
	}
	f.prologue = append(f.prologue, instruction{op: move, dst: register(Zero), b: Zero.operand()})
}

func (f *Func) newRegister(isVec bool) register {
	f.isVec = append(f.isVec, isVec)
	return register(len(f.isVec) - 1)
}

// NewVec returns a register without a value.
func (f *Func) NewVec() Vec { return Vec(f.newRegister(true)) }

// NewInt returns a register without a value.
func (f *Func) NewInt() Int { return Int(f.newRegister(false)) }

func (f *Func) emit(i instruction) {
	if f.hoisting {
		f.prologue = append(f.prologue, i)
		return
	}
	i.depth = f.depth
	f.body = append(f.body, i)
}

// Hoist puts what write emits at the start of the function, after all that was hoisted before.
func (f *Func) Hoist(write func()) {
	was := f.hoisting
	f.hoisting = true
	write()
	f.hoisting = was
}

// Repeat runs body n > 0 times, and counts n down to zero. A register that
// carries a value from one pass to the next must be set before the loop.
func (f *Func) Repeat(n Int, body func()) {
	top := f.NewLabel()
	f.Place(top)
	f.depth++
	body()
	f.Advance(n, -1)
	f.emit(instruction{op: jumpIfNotEqual, number: int(top)})
	f.depth--
}

// NewLabel returns a label, to be placed once, after the jumps to it.
func (f *Func) NewLabel() Label {
	f.labels++
	return f.labels - 1
}

// Place puts the label before the next instruction.
func (f *Func) Place(l Label) { f.emit(instruction{op: label, number: int(l)}) }

// Jump jumps to l.
func (f *Func) Jump(l Label) { f.emit(instruction{op: jump, number: int(l)}) }

// JumpIf jumps to l if x equals value.
func (f *Func) JumpIf(x Int, value int, l Label) {
	f.emit(instruction{op: compareInt, a: register(x), number: value})
	f.emit(instruction{op: jumpIfEqual, number: int(l)})
}

// JumpUnless jumps to l if x differs from value.
func (f *Func) JumpUnless(x Int, value int, l Label) {
	f.emit(instruction{op: compareInt, a: register(x), number: value})
	f.emit(instruction{op: jumpIfNotEqual, number: int(l)})
}
