// Package ptx encodes functions of package ir as kernels in NVIDIA's PTX.
//
// A vector is a single number. An integer has 32 bits, unless it is an address in global memory. The driver allocates
// the registers. Every rounding is spelled out, so that its compiler may neither fuse nor approximate.
// See NVIDIA's "Parallel Thread Execution ISA".
package ptx

import "github.com/batchsolve/batchsolve/internal/codegen/ir"

// The operations that only this package knows.
const (
	special      = ir.Private + iota // Dst = the number of the thread, or if Number is set of the block
	sharedMemory                     // Dst = the address of the tile, or if Number is set of the scratch
	toGlobal                         // Dst = A as an address in global memory, which is never written if Number is set
	barrier
	step      // Dst = A + C·Number
	quotient  // Dst = A/Number
	shifted   // Dst = A >> C
	lesser    // Dst = min(A, C)
	asInt     // Dst = the low 32 bits of the vector A
	asBits    // the vector Dst has the bits of A
	truncate  // Dst = the vector A ≥ 0, rounded down
	toNumber  // the vector Dst = A, rounded
	loadWide  // the first Number of the vectors Dst, A, C and D = the elements at B
	storeWide // the converse
	exchange  // Dst = A in the thread whose number differs by the bits of Number
	increment // B++, atomically
)

const (
	// Warp is the number of threads that execute together.
	Warp = 32
	// WidestAccess is the most bytes that a thread loads or stores at once.
	WidestAccess = 16
)

// A Kernel is a function that each thread of a grid runs. Its parameters have 64 bits.
// It has no frame, and its memory is at addresses from [Kernel.Global] or [Kernel.Shared].
type Kernel struct {
	ir.Func
	Name string
	// Threads is the size of a block, and SharedBytes that of its shared memory beside the [Kernel.Scratch].
	Threads, SharedBytes int

	parameters, scratchBytes int
}

// NewKernel returns an empty kernel on numbers of so many bytes.
func NewKernel(name string, elementBytes, threads int) *Kernel {
	k := &Kernel{Name: name, Threads: threads}
	k.Reset(ir.Target{RegisterBytes: elementBytes, ElementBytes: elementBytes})
	return k
}

func (k *Kernel) integer(op ir.Op, a, c ir.Register, number int) ir.Int {
	dst := k.NewInt()
	k.Emit(ir.Instruction{Op: op, Dst: ir.Register(dst), A: a, C: c, Number: number})
	return dst
}

// Parameter returns where parameter i is.
func (k *Kernel) Parameter(i int) ir.Mem {
	k.parameters = max(k.parameters, i+1)
	return ir.Argument(i)
}

// Global loads an address in global memory.
func (k *Kernel) Global(m ir.Mem) ir.Int { return k.integer(toGlobal, ir.Register(k.Pointer(m)), 0, 0) }

// ReadOnly is Global for memory that no thread writes, which a GPU caches more freely.
func (k *Kernel) ReadOnly(m ir.Mem) ir.Int {
	return k.integer(toGlobal, ir.Register(k.Pointer(m)), 0, 1)
}

// Scratch returns the address of so many further bytes of shared memory, the same at each call.
func (k *Kernel) Scratch(bytes int) ir.Int {
	k.scratchBytes = max(k.scratchBytes, bytes)
	return k.integer(sharedMemory, 0, 0, 1)
}

// Shared returns the address of the block's shared memory.
func (k *Kernel) Shared() ir.Int { return k.integer(sharedMemory, 0, 0, 0) }

// Thread returns the number of the thread in its block.
func (k *Kernel) Thread() ir.Int { return k.integer(special, 0, 0, 0) }

// Block returns the number of the block.
func (k *Kernel) Block() ir.Int { return k.integer(special, 0, 0, 1) }

// Barrier waits for all threads of the block, and makes what they have stored visible.
func (k *Kernel) Barrier() { k.Emit(ir.Instruction{Op: barrier}) }

// Step returns base + index·n. If base is an address, so is the result, in the same memory.
func (k *Kernel) Step(base, index ir.Int, n int) ir.Int {
	return k.integer(step, ir.Register(base), ir.Register(index), n)
}

// Divide returns the quotient and the remainder of 0 ≤ x < 2³¹, or of any unsigned x if n is a power of two.
func (k *Kernel) Divide(x ir.Int, n int) (q, r ir.Int) {
	if n == 1 {
		return x, k.Number(0)
	}
	q = k.integer(quotient, ir.Register(x), 0, n)
	return q, k.Step(x, q, -n)
}

// Shifted returns the unsigned x, shifted right by so many bits.
func (k *Kernel) Shifted(x, bits ir.Int) ir.Int {
	return k.integer(shifted, ir.Register(x), ir.Register(bits), 0)
}

// Lesser returns the smaller of the unsigned x and y.
func (k *Kernel) Lesser(x, y ir.Int) ir.Int {
	return k.integer(lesser, ir.Register(x), ir.Register(y), 0)
}

// AsInt returns the low 32 bits of x.
func (k *Kernel) AsInt(x ir.Source) ir.Int { return k.integer(asInt, ir.Register(k.Load(x)), 0, 0) }

// AsBits returns an element with the bits of x.
func (k *Kernel) AsBits(x ir.Int) ir.Vec {
	return k.Result(ir.Instruction{Op: asBits, A: ir.Register(x)})
}

// Truncate returns ⌊x⌋ for 0 ≤ x < 2³².
func (k *Kernel) Truncate(x ir.Source) ir.Int {
	return k.integer(truncate, ir.Register(k.Load(x)), 0, 0)
}

// ToNumber returns x ≥ 0 as an element.
func (k *Kernel) ToNumber(x ir.Int) ir.Vec {
	return k.Result(ir.Instruction{Op: toNumber, A: ir.Register(x)})
}

// Words returns the bits of x in pieces of 32, from the highest.
func (k *Kernel) Words(x ir.Vec) []ir.Int {
	if k.ElementBytes == 4 {
		return []ir.Int{k.AsInt(x)}
	}
	return []ir.Int{k.AsInt(k.Shift(ir.ShiftRight, x, 32)), k.AsInt(x)}
}

// FromWords is the inverse of [Kernel.Words].
func (k *Kernel) FromWords(words []ir.Int) ir.Vec {
	if k.ElementBytes == 4 {
		return k.AsBits(words[0])
	}
	return k.Apply(ir.Or, k.Shift(ir.ShiftLeft, k.AsBits(words[0]), 32), k.AsBits(words[1]))
}

// LoadWide loads 1, 2 or 4 adjacent elements, from an address that is a multiple of their size.
func (k *Kernel) LoadWide(m ir.Mem, n int) []ir.Vec {
	x := make([]ir.Vec, n)
	for i := range x {
		x[i] = k.NewVec()
	}
	k.access(loadWide, m, x)
	return x
}

// StoreWide is the converse of [Kernel.LoadWide].
func (k *Kernel) StoreWide(m ir.Mem, x []ir.Vec) { k.access(storeWide, m, x) }

func (k *Kernel) access(op ir.Op, m ir.Mem, x []ir.Vec) {
	r := func(i int) ir.Register { return ir.Register(x[i%len(x)]) }
	k.Emit(ir.Instruction{Op: op, Dst: r(0), A: r(1), C: r(2), D: r(3), B: m.Operand(), Number: len(x)})
}

// Exchange returns the x of the thread whose number differs in the given bits. The whole warp must call it.
func (k *Kernel) Exchange(x ir.Vec, bits int) ir.Vec {
	words := k.Words(x)
	for i, word := range words {
		words[i] = k.integer(exchange, ir.Register(word), 0, bits)
	}
	return k.FromWords(words)
}

// Increment adds one to the integer at m, which other threads may be incrementing too.
func (k *Kernel) Increment(m ir.Mem) { k.Emit(ir.Instruction{Op: increment, B: m.Operand()}) }

// JumpOver runs body, which may jump to its own end.
func (k *Kernel) JumpOver(body func(end ir.Label)) {
	end := k.NewLabel()
	body(end)
	k.Place(end)
}
