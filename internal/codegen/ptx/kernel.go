// Package ptx encodes functions of package ir as kernels in NVIDIA's PTX.
//
// A thread works on single numbers, and the driver allocates the registers. Every rounding is spelled
// out, so that the driver's compiler may neither fuse nor approximate. See NVIDIA's "Parallel Thread Execution ISA".
package ptx

import "github.com/batchsolve/batchsolve/internal/codegen/ir"

// The operations that only this package knows.
const (
	threadNumber = ir.Private + iota
	blockNumber
	sharedMemory
	toGlobal // Dst = A as an address in global memory, which is never written if Number is set
	barrier
	step     // Dst = A + C·Number
	quotient // Dst = A/Number, where A has 32 bits
	lesser   // Dst = min(A, C)
	asInt    // Dst = the low 32 bits of the vector A
	asBits   // the vector Dst has the bits of A
	truncate // Dst = the vector A ≥ 0, rounded down
	toNumber // the vector Dst = A, rounded
)

// A Kernel is a function that each thread of a grid runs. Its parameters have 64 bits.
// It has no frame, and its memory is at addresses from [Kernel.Global] or [Kernel.Shared].
type Kernel struct {
	ir.Func
	Name string
	// Threads is the size of a block, and SharedBytes that of its shared memory.
	Threads, SharedBytes int
	Parameters           int
}

// NewKernel returns an empty kernel on numbers of so many bytes.
func NewKernel(name string, elementBytes, threads int) *Kernel {
	k := &Kernel{Name: name, Threads: threads, Parameters: ir.Arguments}
	k.Reset(ir.Target{RegisterBytes: elementBytes, ElementBytes: elementBytes})
	return k
}

func (k *Kernel) integer(op ir.Op, a, c ir.Register, number int) ir.Int {
	dst := k.NewInt()
	k.Emit(ir.Instruction{Op: op, Dst: ir.Register(dst), A: a, C: c, Number: number})
	return dst
}

// Parameter returns parameter i.
func (k *Kernel) Parameter(i int) ir.Int {
	if k.Parameters = max(k.Parameters, i+1); i < ir.Arguments {
		return k.Args[i]
	}
	return k.Pointer(ir.Argument(i))
}

// Global returns the address in parameter i.
func (k *Kernel) Global(i int) ir.Int { return k.integer(toGlobal, ir.Register(k.Parameter(i)), 0, 0) }

// ReadOnly is Global for memory that no thread writes, which a GPU caches more freely.
func (k *Kernel) ReadOnly(i int) ir.Int {
	return k.integer(toGlobal, ir.Register(k.Parameter(i)), 0, 1)
}

// Shared returns the address of the block's shared memory.
func (k *Kernel) Shared() ir.Int { return k.integer(sharedMemory, 0, 0, 0) }

// Thread returns the number of the thread in its block.
func (k *Kernel) Thread() ir.Int { return k.integer(threadNumber, 0, 0, 0) }

// Block returns the number of the block.
func (k *Kernel) Block() ir.Int { return k.integer(blockNumber, 0, 0, 0) }

// Barrier waits for all threads of the block, and makes what they have stored visible.
func (k *Kernel) Barrier() { k.Emit(ir.Instruction{Op: barrier}) }

// Step returns base + index·n. If base is an address, so is the result, in the same memory.
func (k *Kernel) Step(base, index ir.Int, n int) ir.Int {
	return k.integer(step, ir.Register(base), ir.Register(index), n)
}

// Divide returns the quotient and the remainder of x < 2³².
func (k *Kernel) Divide(x ir.Int, n int) (q, r ir.Int) {
	if n == 1 {
		return x, k.Number(0)
	}
	q = k.integer(quotient, ir.Register(x), 0, n)
	return q, k.Step(x, q, -n)
}

// Lesser returns the smaller of x and y.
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

// Holds returns 1 if "a c b" holds, and else 0.
func (k *Kernel) Holds(a ir.Source, c ir.Condition, b ir.Source) ir.Int {
	return k.AsInt(k.Choose(a, c, b, k.Bits(1), k.Bits(0)))
}
