package gemm

import (
	"sync"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/internal/codegen/native"
)

// A tile is a part of a product whose sums stay in registers. Stride is the columns of the whole.
type tile struct {
	// adds is set if the sums go on from the result so far.
	transposed, adds                    bool
	elementBytes, rows, columns, stride int
}

// The code of a tile takes these, the number of terms, and the bytes by which to move along the rows if it is transposed.
type arguments struct {
	dst, b unsafe.Pointer
	// rows points at the addresses of the rows, and next at those of the tile to come.
	rows, next unsafe.Pointer
}

const (
	// maxPointers is the most rows whose addresses fit in registers.
	maxPointers  = 8
	pointerBytes = 8
	lineBytes    = 64
)

// codes holds a function that compiles once, for each instruction set and tile.
var codes sync.Map

// compiled returns the code of a tile, or nil if it cannot be loaded.
func compiled(set *native.InstructionSet, t tile) *native.Code {
	compile, _ := codes.LoadOrStore([2]any{set, t}, sync.OnceValue(func() *native.Code {
		w := writer{Func: &ir.Func{}, tile: t}
		w.Reset(ir.Target{RegisterBytes: set.RegisterBytes, ElementBytes: t.elementBytes})
		w.write()
		machineCode, _ := set.Assemble(w.Func) // a few spilled registers are far from filling a frame
		code, _ := native.Load(machineCode)
		return code
	}))
	return compile.(func() *native.Code)()
}

type writer struct {
	*ir.Func
	tile
	sums [][]ir.Vec
	b    ir.Int
}

func (w *writer) argument(offset uintptr) ir.Int {
	return w.Pointer(ir.At(w.Args[0]).Plus(int(offset)))
}

func (w *writer) write() {
	var a arguments
	w.b, w.sums = w.argument(unsafe.Offsetof(a.b)), make([][]ir.Vec, w.rows)
	result := func(dst ir.Int, i, v int) ir.Mem {
		return ir.At(dst).Plus(i*w.stride*w.elementBytes + v*w.RegisterBytes)
	}
	dst := w.argument(unsafe.Offsetof(a.dst))
	for i := range w.sums {
		for v := 0; v*w.Lanes() < w.columns; v++ {
			var first ir.Source = w.MinusZero()
			if w.adds {
				first = result(dst, i, v)
			}
			w.sums[i] = append(w.sums[i], w.Fresh(first))
		}
	}
	if rows := w.argument(unsafe.Offsetof(a.rows)); w.transposed {
		w.acrossRows(rows)
	} else {
		w.alongRows(rows)
	}
	dst = w.argument(unsafe.Offsetof(a.dst)) // again, so that it takes no register meanwhile
	for i, row := range w.sums {
		for v, sum := range row {
			w.StoreFirst(result(dst, i, v), sum, min(w.Lanes(), w.columns-v*w.Lanes()))
		}
	}
}

// term adds the products with the row of B that lies so many on.
func (w *writer) term(k int, left func(i int) ir.Mem) {
	right := make([]ir.Vec, len(w.sums[0]))
	for v := range right {
		right[v] = w.Load(ir.At(w.b).Plus(k*w.stride*w.elementBytes + v*w.RegisterBytes))
	}
	for i, row := range w.sums {
		var factor ir.Source = left(i).Repeated()
		if len(row) > 1 {
			factor = w.Load(factor)
		}
		for v, sum := range row {
			w.MulAddTo(sum, right[v], factor, sum)
		}
	}
}

// acrossRows takes a term from each row of A.
func (w *writer) acrossRows(rows ir.Int) {
	w.Repeat(w.Args[1], func() {
		row := w.Pointer(ir.At(rows))
		w.AddTo(row, w.Args[2])
		w.term(0, func(i int) ir.Mem { return ir.At(row).Plus(i * w.elementBytes) })
		w.Advance(rows, pointerBytes)
		w.Advance(w.b, w.stride*w.elementBytes)
	})
}

// alongRows walks the rows of the tile together, and meanwhile fetches those of the next.
func (w *writer) alongRows(rows ir.Int) {
	var a arguments
	cursors, left, passed := make([]ir.Int, w.rows), w.Args[1], w.Number(0)
	for i := range cursors {
		cursors[i] = w.Pointer(ir.At(rows).Plus(i * pointerBytes))
	}
	terms := func(n int) {
		for k := range n {
			w.term(k, func(i int) ir.Mem { return ir.At(cursors[i]).Plus(k * w.elementBytes) })
		}
		for _, cursor := range cursors {
			w.Advance(cursor, n*w.elementBytes)
		}
		w.Advance(w.b, n*w.stride*w.elementBytes)
		w.Advance(left, -n)
	}
	perLine := lineBytes / w.elementBytes
	w.While(left, ir.AtLeast, ir.Imm(perLine), func() {
		next := w.argument(unsafe.Offsetof(a.next))
		for i := range cursors {
			w.Prefetch(ir.At(w.Pointer(ir.At(next).Plus(i*pointerBytes))).Indexed(passed, 1))
		}
		w.Advance(passed, lineBytes)
		terms(perLine)
	})
	w.While(left, ir.AtLeast, ir.Imm(1), func() { terms(1) })
}
