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
func (t Target) Registers() int { return t.RegisterBytes / 2 }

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
func (x Int) direct() operand  { return operand{register: register(x)} }
func (m Mem) operand() operand { return operand{Mem: m} }

// frame holds the address of the frame, which starts with the arguments.
const frame Int = 1

func argument(i int) Mem { return Mem{Base: frame, Offset: 8 * i} }

// Arguments is the number of integer arguments of a function.
const Arguments = 4

// A Func is a function under construction.
type Func struct {
	Target
	// Args hold the arguments of [Code.Call].
	Args [Arguments]Int

	prologue, body []instruction
	hoisting       bool
	depth          int // of loops
	registers      []usage
	labels         Label
	frameBytes     int
}

// A usage says what a virtual register is for.
type usage struct {
	kind kind
	// A transient register takes a value from or to the frame, and cannot go there itself.
	transient bool
}

type kind uint8

const (
	integer kind = iota
	vector
	kinds
)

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
	*f = Func{
		Target: f.Target, prologue: f.prologue[:0], body: f.body[:0],
		registers: append(f.registers[:0], make([]usage, frame+1)...), frameBytes: argument(Arguments).Offset,
	}
	f.Hoist(func() {
		for i := range f.Args {
			f.Args[i] = f.Pointer(argument(i))
		}
	})
}

func (f *Func) newRegister(k kind) register {
	f.registers = append(f.registers, usage{kind: k})
	return register(len(f.registers) - 1)
}

// NewVec returns a register without a value.
func (f *Func) NewVec() Vec { return Vec(f.newRegister(vector)) }

// NewInt returns a register without a value.
func (f *Func) NewInt() Int { return Int(f.newRegister(integer)) }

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
	f.emit(instruction{op: compareInt, b: x.direct(), number: value})
	f.emit(instruction{op: jumpIfEqual, number: int(l)})
}

// JumpUnless jumps to l if x differs from value.
func (f *Func) JumpUnless(x Int, value int, l Label) {
	f.emit(instruction{op: compareInt, b: x.direct(), number: value})
	f.emit(instruction{op: jumpIfNotEqual, number: int(l)})
}
