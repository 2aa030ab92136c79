package cpu

import (
	"math"
	"slices"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/x86"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A loop is a step being written as machine code.
type loop struct {
	*x86.Func
	*step
	lowering *lowering
	// The arguments: the array of addresses, the first row, the number of rows,
	// and the direction in which to prefetch: 1, -1, or 0 for none.
	addresses, lo, count, direction x86.Int

	refs         []reference
	cursors      []*cursor
	constants    map[uint64]x86.Vec // by their bits
	globals      map[*task]vector
	products     map[*task]*product
	destinations map[*task]x86.Int // the offset of the row that a scatter writes
	maps         map[*task]*affine
	distances    map[int]x86.Int // for prefetching
	bands        map[*task]int

	// The values at hand, for the whole row and for the current column.
	inRow, inColumn map[*task]vector
	// What tasks keep along a row: the inputs of a dense product, or the sums of a reduction.
	kept map[*task][]vector
}

// A vector is the 64 bytes of all lanes, in one part for each register that they fill.
type vector []x86.Source

// A cursor is an address that follows the loop. It moves by so many bytes for each row and column.
type cursor struct {
	ref reference
	kernels.Operand
	at x86.Int
}

// loop returns the call of a step of s, and adds its machine code.
func (l *lowering) loop(s *stage, p *step) call {
	f := &l.function
	f.Reset()
	frame := reference{place: place{space: scratch, offset: s.scratch}}
	w := &loop{
		Func: f, step: p, lowering: l, addresses: f.Args[0], lo: f.Args[1], count: f.Args[2], direction: f.Args[3],
		refs: []reference{frame}, constants: map[uint64]x86.Vec{}, globals: map[*task]vector{}, products: map[*task]*product{},
		inRow: map[*task]vector{}, kept: map[*task][]vector{}, maps: map[*task]*affine{}, destinations: map[*task]x86.Int{},
		distances: map[int]x86.Int{}, bands: map[*task]int{},
	}
	f.Repeat(w.count, w.row)

	code, frameBytes := f.Assemble()
	c := call{over: p.rows, refs: w.refs, entry: len(l.machineCode), addresses: make([]unsafe.Pointer, len(w.refs))}
	l.machineCode = append(l.machineCode, code...)
	l.machineCode = append(l.machineCode, make([]byte, roundUp(len(code), kernels.VectorBytes)-len(code))...)
	l.memory.scratch = max(l.memory.scratch, s.scratch+roundUp(frameBytes, kernels.VectorBytes))
	return c
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }

func (w *loop) row() {
	var narrow, wide []*task
	for _, t := range w.tasks {
		if t.kind == sparse {
			w.products[t] = w.newProduct(t)
		} else if t.kind == dense {
			w.maps[t] = w.newAffine(t)
		}
		if t.shape.Dim == 1 && !t.reduces() {
			narrow = append(narrow, t)
		} else {
			wide = append(wide, t)
		}
	}
	for _, t := range narrow {
		w.begin(t)
		w.inRow[t] = w.compute(t, 0)
	}
	for _, t := range wide {
		w.begin(t)
	}
	passed := w.columns(wide)
	w.prefetchRow(passed)
	for _, t := range w.tasks {
		if t.reduces() {
			w.storeSums(t)
		} else if t.shape.Dim == 1 {
			w.store(t, 0, w.inRow[t])
		}
	}
	for _, c := range w.cursors {
		w.Advance(c.at, c.Row-passed*c.Col)
	}
}

// begin does what t needs at the start of a row.
func (w *loop) begin(t *task) {
	for _, in := range t.inputs {
		if t.inStep() && in.shape.Dim == 1 && (t.shape.Dim > 1 || t.reduces()) {
			w.inRow[in.task] = w.load(w.value(in.task, 0))
		}
	}
	switch {
	case t.reduces():
		w.beginSums(t)
	case t.kind == dense:
		w.loadInputs(t)
	case t.kind == scatter:
		w.destinations[t] = w.destination(t)
	case t.kind == sparse && t.shape.Dim == 1:
		w.products[t].multiply(1, true)
	}
}

// columns computes the tasks along a row, in chunks that fit the registers. It
// returns the number of columns by which that has moved the cursors.
func (w *loop) columns(tasks []*task) (passed int) {
	if len(tasks) == 0 {
		return 0
	}
	width := w.chunkWidth()
	chunks := (w.width + width - 1) / width
	if chunks > 2 {
		w.Repeat(w.Number(chunks-1), func() {
			w.chunk(tasks, width, false)
		})
	} else if chunks == 2 {
		w.chunk(tasks, width, false)
	}
	passed = (chunks - 1) * width
	w.chunk(tasks, w.width-passed, true)
	return passed
}

// chunkRegisters is the number of registers for the sums of sparse products.
// More would spare some reading of the script, but leave the adders and the memory idle in turns.
const chunkRegisters = 10

func (w *loop) widestChunk() int { return chunkRegisters / w.parts() / max(w.wideProducts(), 1) }

// chunkWidth returns the columns in every chunk but the last.
func (w *loop) chunkWidth() int {
	widest := w.widestChunk()
	irregular := func(t *task) bool { return t.wideProduct() && w.products[t].tail.varies }
	if w.width > 4*widest && !slices.ContainsFunc(w.tasks, irregular) {
		// Chunks without branches cost little, and short ones draw on memory at an even pace.
		widest = 4
	}
	chunks := (w.width + widest - 1) / widest
	return (w.width + chunks - 1) / chunks
}

func (w *loop) chunk(tasks []*task, width int, last bool) {
	for _, t := range tasks {
		if t.kind == sparse {
			w.products[t].multiply(width, last)
		}
	}
	for column := range width {
		w.inColumn = map[*task]vector{}
		for _, t := range tasks {
			if t.reduces() {
				w.addToSums(t, column)
			} else {
				w.inColumn[t] = w.compute(t, column)
			}
		}
		for _, t := range tasks {
			if !t.reduces() {
				w.store(t, column, w.inColumn[t])
			}
		}
	}
	w.prefetchChunk(tasks, width)
	if !last {
		for _, c := range w.cursors {
			w.Advance(c.at, width*c.Col)
		}
	}
}

// compute returns one column of t's result, counted from the start of the chunk.
func (w *loop) compute(t *task, column int) vector {
	var x vector
	switch {
	case t.kind == sparse:
		x = w.products[t].sums[column]
	case t.kind == dense:
		x = w.expand(t, column)
	case t.kind == table:
		x = w.table(t, column)
	case t.kind == scatter:
		x = w.value(t.inputs[0].task, column)
	case !t.inStep(): // a slice
		o := operand(t.inputs[0].task)
		o.Col = operand(t).Col
		x = w.vectorAt(w.cursor(reference{place: t.inputs[0].place}, o), t.node.Index+column)
	default:
		x = w.elementwise(t, column)
	}
	// A result must not stand for memory that the loop may overwrite before storing it.
	if t.place.space != registers || len(t.users) > 1 {
		return w.load(x)
	}
	return x
}

// table returns a column of a table, which it reads once for all the tasks that stand for it.
func (w *loop) table(t *task, column int) vector {
	same := slices.DeleteFunc(slices.Clone(w.tasks), func(other *task) bool { return other.node != t.node })
	if same[0] != t {
		return w.value(same[0], column)
	}
	x := w.scalar(w.scalars(w.lowering.table(t), t.shape.Dim, min(t.shape.Dim-1, 1)), column)
	if len(same) > 1 {
		return w.load(x)
	}
	return x
}

// value returns a column of an input that is read in step.
func (w *loop) value(t *task, column int) vector {
	known := w.inColumn
	if t.shape.Dim == 1 {
		known, column = w.inRow, 0
	}
	switch {
	case known[t] != nil:
		return known[t]
	case t.shape.Domain == tensorops.Global && t.shape.Dim == 1:
		return w.global(t)
	}
	x := w.vectorAt(w.cursor(reference{place: t.place}, operand(t)), column)
	if w.readers(t) > 1 {
		x = w.load(x)
		known[t] = x
	}
	return x
}

func (w *loop) readers(t *task) (n int) {
	for _, user := range t.users {
		if user.step == w.step && user.inStep() {
			n++
		}
	}
	return n
}

func (w *loop) store(t *task, column int, x vector) {
	switch {
	case t.kind == scatter:
		c := w.cursor(reference{place: t.place}, kernels.Operand{Col: operand(t).Col})
		w.storeAt(w.vectorIn(x86.Mem{Base: c.at, Index: w.destinations[t], Offset: column * kernels.VectorBytes}), x)
	case t.place.space != registers:
		w.storeAt(w.vectorAt(w.cursor(reference{place: t.place}, operand(t)), column), x)
	}
}

func (w *loop) storeAt(memory, x vector) {
	for i, m := range memory {
		w.Store(m.(x86.Mem), x[i])
	}
}

// destination loads the offset of the row that a scatter writes.
func (w *loop) destination(t *task) x86.Int {
	offsets := make([]uint32, t.root.Rows())
	for r := range offsets {
		offsets[r] = offset(t, 0, t.root.Member(r)*t.shape.Dim)
	}
	c := w.cursor(reference{data: unsafe.Pointer(&offsets[0])}, kernels.Operand{Start: wordBytes, Row: wordBytes})
	return w.Word(x86.Mem{Base: c.at})
}

// cursor returns the cursor on a reference with the given strides.
func (w *loop) cursor(ref reference, strides kernels.Operand) *cursor {
	if i := slices.IndexFunc(w.cursors, func(c *cursor) bool { return c.ref == ref && c.Operand == strides }); i >= 0 {
		return w.cursors[i]
	}
	c := &cursor{ref: ref, Operand: strides}
	w.Hoist(func() {
		if c.at = w.address(ref); c.Start != 0 {
			w.AddTo(c.at, w.Times(w.lo, c.Start))
		}
	})
	w.cursors = append(w.cursors, c)
	return c
}

// scalars returns a cursor on shared data that has so many scalars for each row and column.
func (w *loop) scalars(ref reference, row, column int) *cursor {
	return w.cursor(ref, kernels.Operand{Start: row * w.ElementBytes, Row: row * w.ElementBytes, Col: column * w.ElementBytes})
}

// address loads the address of a reference into a new register.
func (w *loop) address(ref reference) x86.Int {
	i := slices.Index(w.refs, ref)
	if i < 0 {
		i, w.refs = len(w.refs), append(w.refs, ref)
	}
	return w.Pointer(x86.Mem{Base: w.addresses, Offset: 8 * i})
}

func (w *loop) parts() int { return kernels.VectorBytes / w.RegisterBytes }

func (w *loop) each(part func(i int) x86.Source) vector {
	x := make(vector, w.parts())
	for i := range x {
		x[i] = part(i)
	}
	return x
}

func (w *loop) vectorIn(m x86.Mem) vector {
	return w.each(func(i int) x86.Source { return m.Plus(i * w.RegisterBytes) })
}

func (w *loop) vectorAt(c *cursor, index int) vector {
	return w.vectorIn(x86.Mem{Base: c.at, Offset: index * kernels.VectorBytes})
}

// repeated returns a vector with x in every part, which is loaded only once.
func (w *loop) repeated(x x86.Source) vector {
	if w.parts() > 1 {
		x = w.Load(x)
	}
	return w.each(func(int) x86.Source { return x })
}

func (w *loop) scalar(c *cursor, index int) vector {
	return w.repeated(x86.Mem{Base: c.at, Offset: index * w.ElementBytes, Scalar: true})
}

func (w *loop) load(x vector) vector {
	return w.each(func(i int) x86.Source { return w.Load(x[i]) })
}

func (w *loop) constant(number float64) x86.Vec {
	bits := math.Float64bits(number)
	if w.constants[bits] == 0 {
		w.Hoist(func() {
			at := w.address(reference{data: w.lowering.scalars([]float64{number})})
			w.constants[bits] = w.Load(x86.Mem{Base: at, Scalar: true})
		})
	}
	return w.constants[bits]
}

// global returns a single vector that is the same in all rows.
func (w *loop) global(t *task) vector {
	if number, ok := t.constant(); ok {
		return w.repeated(w.constant(number))
	}
	if w.globals[t] == nil {
		w.Hoist(func() { w.globals[t] = w.load(w.vectorIn(x86.Mem{Base: w.address(reference{place: t.place})})) })
	}
	return w.globals[t]
}

func (t *task) constant() (number float64, ok bool) {
	if t.kind != given || t.node.Op != tensorops.OpConst {
		return 0, false
	}
	return t.node.Number, true
}
