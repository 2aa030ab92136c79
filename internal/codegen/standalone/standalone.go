// Package standalone writes each operation as a function of its own, which finds its
// shapes and strides in a kernels.Args. Package kernels is generated from these.
package standalone

import (
	"maps"
	"slices"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/internal/codegen/native"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A Kernel is one of a kernels.Set.
type Kernel struct {
	Name string
	// Op is its operation if it is elementwise. Otherwise Name is its field.
	Op    tensorops.Op
	write func(w *writer)
}

// Kernels returns all the kernels of a set.
func Kernels() []Kernel {
	all := []Kernel{
		{Name: "Expand", write: expand},
		{Name: "Dot", write: dot}, {Name: "RowMax", write: rowMax}, {Name: "Accumulate", write: accumulate},
		{Name: "Sparse", write: sparse(false)}, {Name: "Gated", write: sparse(true)}, {Name: "Dense", write: dense},
		{Name: "Uniform", write: random(tensorops.OpUniform)}, {Name: "Normal", write: random(tensorops.OpNormal)},
	}
	for _, op := range slices.Sorted(maps.Keys(define.Elementwise)) {
		all = append(all, Kernel{define.Elementwise[op].Name, op, elementwise(define.Elementwise[op])})
	}
	return all
}

// Assemble returns the machine code of k for elements of so many bytes, and the frame that it needs.
// Its arguments are those of a kernels.Kernel.
func (k Kernel) Assemble(set *native.InstructionSet, elementBytes int) (machineCode []byte, frameBytes int) {
	return k.assemble(set, ir.Target{RegisterBytes: set.RegisterBytes, ElementBytes: elementBytes}, kernels.VectorBytes)
}

func (k Kernel) assemble(set *native.InstructionSet, target ir.Target, unit int) (machineCode []byte, frameBytes int) {
	w := &writer{Func: &ir.Func{}, registers: set.Registers, unit: unit}
	w.Reset(target)
	w.args, w.lo, w.hi = ir.At(w.Args[0]), w.Args[1], w.Args[2]
	k.write(w)
	return set.Assemble(w.Func)
}

// A writer emits one kernel.
type writer struct {
	*ir.Func
	registers int
	unit      int // the bytes of an element with all its lanes
	args      ir.Mem
	lo, hi    ir.Int
}

// These serve only to name the offsets of their fields.
var (
	args    kernels.Args
	operand kernels.Operand
	block   kernels.Block
)

// field loads an integer or an address from the arguments.
func (w *writer) field(offset uintptr) ir.Int { return w.Pointer(w.args.Plus(int(offset))) }

func (w *writer) cols() ir.Int { return w.field(unsafe.Offsetof(args.Cols)) }
func (w *writer) rows() ir.Int { return w.Difference(w.hi, w.lo) }

// A matrix is the offset of a kernels.Operand in the arguments.
type matrix uintptr

const dst = matrix(unsafe.Offsetof(args.Dst))

func input(i int) matrix {
	return matrix(unsafe.Offsetof(args.In) + uintptr(i)*unsafe.Sizeof(operand))
}

func (w *writer) data(m matrix) ir.Int { return w.field(uintptr(m) + unsafe.Offsetof(operand.Data)) }
func (w *writer) rowStride(m matrix) ir.Int {
	return w.field(uintptr(m) + unsafe.Offsetof(operand.Row))
}
func (w *writer) colStride(m matrix) ir.Int {
	return w.field(uintptr(m) + unsafe.Offsetof(operand.Col))
}

// first returns the address of row lo of m.
func (w *writer) first(m matrix) ir.Int {
	address := w.data(m)
	w.AddTo(address, w.Product(w.field(uintptr(m)+unsafe.Offsetof(operand.Start)), w.lo))
	return address
}

// parts is the number of registers that hold one vector.
func (w *writer) parts() int { return max(w.unit/w.RegisterBytes, 1) }

// part is register i of the vectors that start at an address.
func (w *writer) part(address ir.Int, i int) ir.Mem { return ir.At(address).Plus(i * w.RegisterBytes) }

// each returns the registers that write makes for n vectors.
func (w *writer) each(n int, write func(i int) ir.Vec) []ir.Vec {
	registers := make([]ir.Vec, n*w.parts())
	for i := range registers {
		registers[i] = write(i)
	}
	return registers
}

func (w *writer) loadVectors(from ir.Int, n int) []ir.Vec {
	return w.each(n, func(i int) ir.Vec { return w.Load(w.part(from, i)) })
}

func (w *writer) storeVectors(to ir.Int, registers []ir.Vec) {
	for i, x := range registers {
		w.Store(w.part(to, i), x)
	}
}

// advance moves addresses on by n vectors.
func (w *writer) advance(n int, addresses ...ir.Int) {
	for _, address := range addresses {
		w.Advance(address, n*w.parts()*w.RegisterBytes)
	}
}

// widest is the number of vectors that a product sums in registers. One more holds a factor.
func (w *writer) widest() int { return min((w.registers-1)/w.parts()-1, 10) }

// chunks covers n ≥ 0 columns by runs of body, each as wide as the registers allow. It changes n.
func (w *writer) chunks(n ir.Int, body func(width int)) {
	w.While(n, ir.AtLeast, ir.Imm(w.widest()), func() {
		body(w.widest())
		w.Advance(n, -w.widest())
	})
	w.Switch(n, 0, w.widest()-1, func(width int) {
		if width > 0 {
			body(width)
		}
	})
}
