package gemm

import (
	"sync"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/internal/codegen/native"
)

// A layout is all that code depends on, apart from its tiling.
type layout struct {
	set *native.InstructionSet
	Shape
	elementBytes int
}

// unit is the bytes from one element of W or Y to the next, and rowUnit those for A.
func (l *layout) unit() int { return l.Stride * l.elementBytes }

func (l *layout) rowUnit() int {
	if l.Shared {
		return l.elementBytes
	}
	return l.unit()
}

func (l *layout) rowBytes() int { return l.Inputs * l.rowUnit() }

// partials is the number of partial sums over the inputs.
func (l *layout) partials() int {
	if l.InTurn {
		return 1
	}
	return lineBytes / l.elementBytes
}

// parts is the number of registers that an element fills, or one if it shares a register.
func (l *layout) parts() int { return max(l.unit()/l.set.RegisterBytes, 1) }

// mostSums is the number of registers that can hold sums.
func (l *layout) mostSums() int { return (l.set.Registers + 2) / 4 * 3 }

// tallest is the most rows of a result in a tile.
func (l *layout) tallest(k kind) int {
	switch k {
	case dots:
		return l.tallestDot()
	case dotsAcross:
		height, _ := l.acrossTile()
		return height
	}
	return l.tallestScaled()
}

type kind uint8

// The kinds of kernel. Those named onto go on from the result so far.
const (
	dots       kind = iota // Times
	dotsAcross             // see across.go
	overRows               // Combine
	ontoRows
	overOutputs // Expand
	ontoOutputs
	packW // see lanes.go
	unpackW
	packY
	unpackY
	kinds
)

func (k kind) adds() bool    { return k == ontoRows || k == ontoOutputs }
func (k kind) expands() bool { return k == overOutputs || k == ontoOutputs }

// A tiling takes a result in tiles of so many rows. If it is ragged, the last of an owner have one less.
type tiling struct {
	kind
	height int
	ragged bool
}

// A kernel takes [Factors], the numbers of an owner's tall and short tiles, and that of any terms.
type kernel struct {
	// code is nil if the system has no more room for any.
	code       *native.Code
	frameBytes int
}

// kernels holds a function that compiles once, for each layout and tiling.
var kernels sync.Map

func compiled(l layout, t tiling) kernel {
	compile, _ := kernels.LoadOrStore([2]any{l, t}, sync.OnceValue(func() kernel {
		w := writer{Func: &ir.Func{}, layout: &l, tiling: t}
		w.Reset(ir.Target{RegisterBytes: l.set.RegisterBytes, ElementBytes: l.elementBytes})
		switch {
		case t.kind == dots:
			w.dots()
		case t.kind == dotsAcross:
			w.dotsAcross()
		case t.kind < packW:
			w.scaledRows()
		default:
			w.move()
		}
		machineCode, frameBytes := l.set.Assemble(w.Func)
		code, _ := native.Load(machineCode)
		return kernel{code, frameBytes}
	}))
	return compile.(func() kernel)()
}

type writer struct {
	*ir.Func
	layout *layout
	tiling
	factors Factors // for its offsets
	matrix  ir.Int  // A, if rows are drawn from it
}

// field loads one of the fields of w.factors from the kernel's argument.
func field[T int | unsafe.Pointer](w *writer, f *T) ir.Int {
	return w.Pointer(ir.At(w.Args[0]).Plus(int(uintptr(unsafe.Pointer(f)) - uintptr(unsafe.Pointer(&w.factors)))))
}

// eachTile emits the loop over owners and their tiles. A tile gets the addresses of its owner's A or draws,
// W and Y, as the tile before has left them. Begin, unless it is nil, comes before an owner's first.
func (w *writer) eachTile(begin func(weights ir.Int), tile func(height int, rows, weights, y ir.Int)) {
	operands := [...]*Operand{&w.factors.A, &w.factors.W, &w.factors.Y}
	if w.layout.Drawn {
		operands[0], w.matrix = &w.factors.Draws, field(w, &w.factors.A.At)
	}
	var starts, at [len(operands)]ir.Int
	for i, o := range operands {
		starts[i] = field(w, &o.At)
	}
	w.Repeat(field(w, &w.factors.Owners), func() {
		for i, o := range operands {
			at[i] = w.Copy(starts[i])
			w.AddTo(starts[i], field(w, &o.Step))
		}
		if begin != nil {
			begin(at[1])
		}
		w.Repeat(w.Copy(w.Args[1]), func() { tile(w.height, at[0], at[1], at[2]) })
		if w.ragged {
			w.Repeat(w.Copy(w.Args[2]), func() { tile(w.height-1, at[0], at[1], at[2]) })
		}
	})
}

// rowStep is the bytes from one row to the next, or from its draw to the next.
func (l *layout) rowStep() int {
	if l.Drawn {
		return l.unit()
	}
	return l.rowBytes()
}

// drawn returns the address in a matrix of the row whose draw lies at m, in a new register.
func (w *writer) drawn(m ir.Mem, matrix ir.Int) ir.Int {
	row := w.Times(w.Word(m), w.layout.rowBytes())
	w.AddTo(row, matrix)
	return row
}

// A rowSet is where some rows start, and the registers of those addresses.
type rowSet struct {
	starts []ir.Mem
	bases  []ir.Int
}

// rowsFrom returns n rows, given the address of the first or of its draw. They start after any bytes in passed.
func (w *writer) rowsFrom(first ir.Int, n int, passed ir.Int) (s rowSet) {
	l := w.layout
	for r := range n {
		if r > 0 && !l.Drawn {
			s.starts = append(s.starts, s.starts[0].Plus(r*l.rowBytes()))
			continue
		}
		base := w.rowAt(ir.At(first).Plus(r * l.rowStep()))
		if passed != 0 {
			w.AddTo(base, passed)
		}
		s.bases, s.starts = append(s.bases, base), append(s.starts, ir.At(base))
	}
	return s
}

// rowAt returns the address of the row that lies at m, or whose draw does, in a new register.
func (w *writer) rowAt(m ir.Mem) ir.Int {
	if w.layout.Drawn {
		return w.drawn(m, w.matrix)
	}
	return w.Address(m)
}

// times emits body for n ≥ 0 passes.
func (w *writer) times(n int, body func()) {
	if n > 1 {
		w.Repeat(w.Number(n), body)
	} else if n == 1 {
		body()
	}
}

// inRuns emits body for each of the fewest runs of at most so many that make up a total.
func (w *writer) inRuns(total, most int, body func(length int)) {
	runs := divideUp(total, most)
	w.times(total%runs, func() { body(total/runs + 1) })
	w.times(runs-total%runs, func() { body(total / runs) })
}

// inChunks emits body for as many chunks of a size as a total holds, and then for any rest.
func (w *writer) inChunks(total, size int, body func(length int)) {
	if w.times(total/size, func() { body(size) }); total%size > 0 {
		body(total % size)
	}
}

// element returns the parts of a row that go with those so many bytes into a row of W. It loads any with several uses.
func (w *writer) element(row ir.Mem, bytes, uses int) []ir.Source {
	l := w.layout
	parts := make([]ir.Source, l.parts())
	for i := range parts {
		m := row.Plus(bytes + i*w.RegisterBytes)
		if l.rowUnit() < l.unit() {
			m = row.Plus(bytes / l.unit() * l.rowUnit()).Repeated()
		}
		switch {
		case m.Scalar && i > 0:
			parts[i] = parts[0]
		case uses > 1 || m.Scalar && len(parts) > 1:
			parts[i] = w.Load(m)
		default:
			parts[i] = m
		}
	}
	return parts
}
