// Package ir is the vector intermediate representation from which all machine code is made.
//
// A [Func] is written with any number of virtual registers, and knows no
// instruction set. An encoder lowers it to what its processor has, lets
// [Func.Allocate] put the busiest registers in real ones and the rest in a frame,
// and encodes the result. None of that can fail.
package ir

// A Target is the size of a vector and of its lanes.
type Target struct {
	// RegisterBytes is 16, 32 or 64, or ElementBytes for code on single numbers.
	RegisterBytes int
	// ElementBytes is 4 for float32, or 8 for float64.
	ElementBytes int
}

// Lanes returns the number of elements in a register.
func (t Target) Lanes() int { return t.RegisterBytes / t.ElementBytes }

// Arguments is the number of integer arguments of a function.
const Arguments = 4

// Argument returns where the code of an encoder must put an argument on entry.
func Argument(i int) Mem { return Mem{Base: Frame, Offset: 8 * i} }

// A Func is a function under construction.
type Func struct {
	Target
	// Args hold the arguments.
	Args [Arguments]Int

	prologue, body []Instruction
	hoisting       bool
	depth          uint8 // of loops
	registers      []usage
	labels         Label
	frameBytes     int

	pool      []byte
	constants map[string]Vec // by their bytes
}

// A usage says what a virtual register is for.
type usage struct {
	kind kind
	// A transient register takes a value from or to the frame, and cannot go there itself.
	transient bool
	// A constant register holds the entry of the pool at this offset.
	constant bool
	offset   int32
}

type kind uint8

const (
	integer kind = iota
	vector
	kinds
)

// Reset makes f an empty function for a target, and must come first. It reuses f's memory.
func (f *Func) Reset(t Target) {
	*f = Func{
		Target: t, prologue: f.prologue[:0], body: f.body[:0], pool: f.pool[:0], constants: map[string]Vec{},
		registers: append(f.registers[:0], make([]usage, firstVirtual)...), frameBytes: Argument(Arguments).Offset,
	}
	f.Hoist(func() {
		for i := range f.Args {
			f.Args[i] = f.Pointer(Argument(i))
		}
	})
}

func (f *Func) newRegister(k kind) Register {
	f.registers = append(f.registers, usage{kind: k})
	return Register(len(f.registers) - 1)
}

// NewVec returns a register without a value.
func (f *Func) NewVec() Vec { return Vec(f.newRegister(vector)) }

// NewInt returns a register without a value.
func (f *Func) NewInt() Int { return Int(f.newRegister(integer)) }

// Reserve returns so many bytes of the frame, aligned for a vector.
func (f *Func) Reserve(bytes int) Mem { return f.reserve(bytes, max(f.RegisterBytes, 16)) }

func (f *Func) reserve(bytes, alignment int) Mem {
	offset := (f.frameBytes + alignment - 1) / alignment * alignment
	f.frameBytes = offset + bytes
	return Mem{Base: Frame, Offset: offset}
}

// Emit adds an instruction. Its lanes are the target's elements, unless it says otherwise.
func (f *Func) Emit(i Instruction) {
	if i.Size == 0 {
		i.Size = uint8(f.ElementBytes)
	}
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

// WithLanesOf makes the instructions that write emits work on lanes of so many bytes.
func (f *Func) WithLanesOf(bytes int, write func()) {
	was := f.ElementBytes
	f.ElementBytes = bytes
	write()
	f.ElementBytes = was
}

// Interleave emits n independent chains of instructions, one of each in turn. That hides
// the latency of long chains, which out-of-order execution alone does not. They may not jump.
func (f *Func) Interleave(n int, chain func(k int)) {
	start, chains := len(f.body), make([][]Instruction, n)
	longest := 0
	for k := range chains {
		chain(k)
		chains[k] = append(chains[k], f.body[start:]...)
		f.body, longest = f.body[:start], max(longest, len(chains[k]))
	}
	for at := range longest {
		for _, c := range chains {
			if at < len(c) {
				f.body = append(f.body, c[at])
			}
		}
	}
}

// Lower replaces each instruction by those that the rule emits for it. While the
// rule runs, the elements of f have the size of the instruction's lanes.
func (f *Func) Lower(rule func(i Instruction)) {
	code, elementBytes := append(f.prologue, f.body...), f.ElementBytes //nolint:gocritic // the prologue starts anew
	f.prologue, f.body = nil, f.body[:0]
	for _, i := range code {
		f.depth, f.ElementBytes = i.depth, int(i.Size)
		rule(i)
	}
	f.prologue, f.depth, f.ElementBytes = append(code[:0], f.prologue...), 0, elementBytes
}

// A Listing is a finished function.
type Listing struct {
	Code []Instruction
	// Homes gives the real register of each virtual one, once they are allocated.
	Homes []int
	// Pool is the memory at [Pool], which holds the constants.
	Pool               []byte
	Labels, FrameBytes int
}

// Finish returns f as it stands, for a target that has any number of registers.
func (f *Func) Finish() Listing {
	f.prologue, f.body = append(f.prologue, f.body...), f.body[:0]
	return Listing{Code: f.prologue, Pool: f.pool, Labels: int(f.labels), FrameBytes: f.frameBytes}
}
