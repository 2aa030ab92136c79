package cpu

import (
	"slices"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/x86"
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
	band         int // for prefetching
}

func (w *loop) newProduct(t *task) *product {
	// Shared sums last from row to row only if the row is a single chunk.
	mayShare := len(t.inputs) == 1 && t.shape.Dim <= w.widestChunk()
	p := &product{loop: w, script: newScript(t, w.ElementBytes, mayShare), task: t}
	source := t.inputs[0].task
	p.source = w.cursor(reference{place: source.place}, kernels.Operand{Col: operand(source).Col})
	if p.gated {
		p.gates = w.cursor(reference{place: t.inputs[1].place}, kernels.Operand{})
	}
	w.Hoist(func() {
		starts := w.address(reference{data: unsafe.Pointer(&p.starts[0])})
		p.next = w.address(reference{data: unsafe.Pointer(&p.words[0])})
		w.AddTo(p.next, w.Pointer(x86.Mem{Base: starts, Index: w.lo}))
		for column := 0; p.shares && column < t.shape.Dim; column++ {
			p.shared = append(p.shared, w.fresh(w.repeated(w.constant(0))))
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
		p.sums[column] = p.each(func(int) x86.Source { return p.NewVec() })
	}
	start := slices.Repeat([]vector{p.repeated(p.constant(0))}, width)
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
	next := func(size int) x86.Mem {
		bytes += size
		return m.Plus(bytes - size)
	}
	row := x86.Mem{Base: p.source.at, Index: p.Word(next(wordBytes))}
	if len(sums)*p.parts() > 2 { // Intel splits an instruction with an index in two
		row = x86.Mem{Base: p.Address(row)}
	}
	var gate, factor vector
	if p.gated {
		gate = p.vectorIn(x86.Mem{Base: p.gates.at, Index: p.Word(next(wordBytes))})
	}
	if known.fixed {
		factor = p.repeated(p.constant(known.value))
	} else {
		scalar := next(p.ElementBytes)
		scalar.Scalar = true
		factor = p.repeated(p.Load(scalar))
	}
	for i := range gate {
		factor[i] = p.apply(x86.Mul, factor[i], gate[i])
	}
	for column, sum := range sums {
		for i, x := range p.vectorIn(row.Plus(column * kernels.VectorBytes)) {
			p.mulAdd(sum[i].(x86.Vec), factor[i], x, before[column][i])
		}
	}
	return bytes
}
