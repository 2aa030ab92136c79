package cpu

import (
	"slices"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/x86"
	"github.com/batchsolve/batchsolve/kernels"
)

// A product is a sparse product in a loop.
type product struct {
	*loop
	*script
	task *task
	// next is the address of the current row in the script.
	next          x86.Int
	source, gates *cursor
	// sums are the results for the current chunk, and shared their values after the shared entries.
	sums, shared []vector
	// terms are the entries of the current row, if the product is direct.
	terms []term
	band  int // for prefetching
}

// A term is an entry in registers: where its source is in the current chunk, and what multiplies that.
type term struct {
	source x86.Mem
	factor vector
}

func (w *loop) newProduct(t *task) *product {
	// Shared sums last from row to row only if the row is a single chunk.
	mayShare := len(t.inputs) == 1 && !t.direct && t.shape.Dim <= w.widestChunk()
	p := &product{loop: w, script: newScript(t, w.ElementBytes, mayShare), task: t}
	source := t.inputs[0].task
	strides := kernels.Operand{Col: operand(source).Col}
	if t.direct { // its terms move along the row instead
		strides.Col = 0
	}
	p.source = w.cursor(reference{place: source.place}, strides)
	if p.gated {
		p.gates = w.cursor(reference{place: t.inputs[1].place}, kernels.Operand{})
	}
	w.Hoist(func() {
		starts := w.address(reference{data: unsafe.Pointer(&p.starts[0])})
		p.next = w.address(reference{data: unsafe.Pointer(&p.words[0])})
		w.AddTo(p.next, w.Pointer(x86.Mem{Base: starts, Index: w.lo}))
		for column := 0; p.shares && column < t.shape.Dim; column++ {
			p.shared = append(p.shared, w.fresh(w.emptySum()))
		}
	})
	return p
}

// multiply sets p.sums for so many columns. The last chunk of a row moves on to the next.
func (p *product) multiply(width int, last bool) {
	at := p.next
	if !last {
		at = p.Copy(at)
	}
	p.sums = make([]vector, width)
	for column := range p.sums {
		p.sums[column] = p.newVector()
	}
	start := slices.Repeat([]vector{p.emptySum()}, width)
	if p.shares {
		second, done := p.NewLabel(), p.NewLabel()
		p.Advance(at, wordBytes)
		p.JumpIf(p.Word(x86.Mem{Base: at, Offset: -wordBytes}), 0, second)
		p.run(&p.head, at, p.sums, start)
		p.assign(p.shared, p.sums)
		p.Jump(done)
		p.Place(second)
		p.assign(p.sums, p.shared)
		p.Place(done)
		start = p.sums
	}
	p.run(&p.tail, at, p.sums, start)
}

// run sets sums to start plus the entries of the run at the given address, and moves that on.
func (p *product) run(f *form, at x86.Int, sums, start []vector) {
	if !f.varies {
		p.usualRun(f, at, sums, start)
		return
	}
	count, done := p.Word(x86.Mem{Base: at}), p.NewLabel()
	p.Advance(at, wordBytes)
	if f.usual != nil {
		other := p.NewLabel()
		p.JumpUnless(count, usualRun, other)
		p.usualRun(f, at, sums, start)
		p.Jump(done)
		p.Place(other)
	}
	p.assign(sums, start)
	p.JumpIf(count, 0, done)
	p.Repeat(count, func() { p.Advance(at, p.entry(x86.Mem{Base: at}, p.even, sums, sums)) })
	p.Place(done)
}

func (p *product) usualRun(f *form, at x86.Int, sums, start []vector) {
	if len(f.usual) == 0 {
		p.assign(sums, start)
	}
	entry := x86.Mem{Base: at}
	for _, weight := range f.usual {
		entry, start = entry.Plus(p.entry(entry, weight, sums, start)), sums
	}
	p.Advance(at, entry.Offset)
}

func (p *product) assign(sums, start []vector) {
	for column, sum := range sums {
		for i := range sum {
			p.Move(sum[i].(x86.Vec), start[column][i])
		}
	}
}

// entry sets sums to before plus the entry at m, and returns its size.
func (p *product) entry(m x86.Mem, known weight, sums, before []vector) (bytes int) {
	e, bytes := p.term(m, known)
	for column, sum := range sums {
		p.add(sum, e, column, before[column])
	}
	return bytes
}

// term reads the entry at m, and returns its size too.
func (p *product) term(m x86.Mem, known weight) (e term, bytes int) {
	next := func(size int) x86.Mem {
		bytes += size
		return m.Plus(bytes - size)
	}
	e.source = x86.Mem{Base: p.source.at, Index: p.Word(next(wordBytes))}
	if p.task.shape.Dim > 1 { // Intel splits an instruction with an index in two
		e.source = x86.Mem{Base: p.Address(e.source)}
	}
	var gate vector
	if p.gated {
		gate = p.vectorIn(x86.Mem{Base: p.gates.at, Index: p.Word(next(wordBytes))})
	}
	if known.fixed {
		e.factor = p.repeated(p.constant(known.value))
	} else {
		scalar := next(p.ElementBytes)
		scalar.Scalar = true
		e.factor = p.repeated(p.Load(scalar))
	}
	for i := range gate {
		e.factor[i] = p.mulAdd(p.NewVec(), e.factor[i], gate[i], p.signBit())
	}
	return e, bytes
}

// add sets sum to before plus a column of e.
func (p *product) add(sum vector, e term, column int, before vector) {
	for i, x := range p.vectorIn(e.source.Plus(column * kernels.VectorBytes)) {
		p.mulAdd(sum[i].(x86.Vec), e.factor[i], x, before[i])
	}
}

// A direct product reads its row of the script once. It then sums one column at
// a time, as that is needed, and so leaves the vector registers to other tasks.

func (p *product) locateEntries() {
	entry := x86.Mem{Base: p.next}
	for _, weight := range p.tail.usual {
		e, bytes := p.term(entry, weight)
		p.terms, entry = append(p.terms, e), entry.Plus(bytes)
	}
	p.Advance(p.next, entry.Offset)
}

func (p *product) column(column int) vector {
	sum, before := p.newVector(), p.emptySum()
	for _, e := range p.terms {
		p.add(sum, e, column, before)
		before = sum
	}
	return sum
}

func (p *product) advance(columns int) {
	for _, e := range p.terms {
		p.Advance(e.source.Base, columns*kernels.VectorBytes)
	}
}
