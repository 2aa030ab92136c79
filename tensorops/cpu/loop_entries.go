package cpu

import (
	"math"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// suitsEntries reports whether there are loops, and all offsets within a row fit in 32 bits.
func suitsEntries(p product) bool { return p.set != nil && p.Outputs*p.Inputs*p.unit <= math.MaxInt32 }

func priceEntries(p product) float64 {
	const strided = 2
	price := p.MultiplyAdds()
	if p.Drawn && !p.oneLane() {
		return strided * float64(p.lanes) * price
	}
	return price
}

// sumsTogether is the number of sums that a loop keeps going at once, since each step of one waits for the last.
// Of rows that differ in length it takes fewer, as they keep step only to the end of the shortest.
const sumsTogether, raggedTogether = 5, 3

// storesTogether is the number of sums that a transposed product loads before it stores any.
const storesTogether = 4

// An entriesLoop is a product with sparse or drawn rows being written as machine code. It walks the samples,
// which have a number for each class. Their owners have a vector for each class.
type entriesLoop struct {
	*loop
	*regularRows
	times, biased    bool
	numbers, vectors *task
	draws            *task // nil without a minibatch
	// The addresses of the samples' arrays.
	valuesAt, columnsAt ir.Int
	indexBytes          int // of a column
}

// A sample is one that the loop has at hand.
type sample struct {
	number ir.Mem
	// next is the index of its next entry, and vector the address in its owner's vector from which columns count.
	next, vector ir.Int
	end          ir.Int // of its entries, if rows are ragged
	// value is nil unless it has one for all entries. Held is its sum, or in a transposed product its number.
	value, held vector
}

func (l *lowering) entriesCalls(s *stage, t *task) []call {
	p := t.product
	w := &entriesLoop{regularRows: l.regular(p.Matrix), times: !p.transposed(), biased: p.Biased, numbers: t.inputs[0].task, vectors: t}
	if w.times {
		w.numbers, w.vectors = w.vectors, w.numbers
	}
	if len(t.inputs) > 1 {
		w.draws = t.inputs[1].task
	}
	// Vectors run over lanes that have the same samples, or along dense rows that are added up.
	overLanes, alongRows := !l.oneLane() && w.draws == nil, l.oneLane() && !w.times && w.Starts == nil && w.Features*l.unit >= l.set.RegisterBytes
	w.loop = l.newLoop(s, t.step, !overLanes && !alongRows)
	if len(w.values) > 0 {
		w.valuesAt = w.address(reference{data: l.exactScalars(w.values)})
	} else {
		w.valuesAt, w.columnsAt, w.indexBytes = w.Number(0), w.Number(0), wordBytes
	}
	if len(w.halves) > 0 {
		w.columnsAt, w.indexBytes = w.address(reference{data: unsafe.Pointer(&w.halves[0])}), halfBytes
	} else if len(w.Columns) > 0 {
		w.columnsAt, w.indexBytes = w.address(reference{data: unsafe.Pointer(&w.Columns[0])}), wordBytes
	}
	w.write(t)
	return append(l.beginSums(t), w.finish(s, w.numbers.shape.Domain))
}

func (w *entriesLoop) write(t *task) {
	d := w.numbers.shape.Domain
	offsets := make([]uint32, d.Rows()+1)
	eachBlock(t, t.root, func(first, lo, hi int) {
		for owner := lo; owner < hi && w.vectors.shape.Domain != tensorops.Global; owner++ {
			for r := d.Start(owner); r < d.Start(owner+1); r++ {
				offsets[r] = offset(w.vectors, first, owner*w.vectors.shape.Dim)
			}
		}
	})
	owners := w.cursor(reference{data: unsafe.Pointer(&offsets[0])}, kernels.Operand{Start: wordBytes, Row: wordBytes})
	numbers, vectors := w.follow(w.numbers), w.cursor(reference{place: w.vectors.place}, kernels.Operand{})
	if w.draws != nil {
		w.follow(w.draws)
		w.prefetchDrawn()
	}
	some := func(n int, position ir.Int, at slot) {
		samples := make([]sample, n)
		for i := range samples {
			vector := w.Address(ir.At(vectors.at).Indexed(w.Word(ir.At(owners.at).Plus(i*wordBytes)), w.offsetUnit()))
			samples[i] = sample{number: shifted(ir.At(numbers.at).Plus(i*numbers.Row), at.number), vector: vector}
			if at.vector != 0 {
				w.AddTo(vector, at.vector)
			}
		}
		w.multiply(samples, func(i int) ir.Int {
			if w.draws == nil {
				return w.Address(ir.At(position).Plus(i))
			}
			return w.Word(shifted(ir.At(w.follow(w.draws).at).Plus(i*w.unit), at.lane))
		})
	}
	if !w.takesClassesInTurn() {
		w.walk(func(n int, position ir.Int) { w.eachSlot(func(at slot) { some(n, position, at) }) })
		return
	}
	w.eachSlot(func(at slot) {
		rows := w.Copy(w.count)
		w.walk(func(n int, position ir.Int) { some(n, position, at) })
		for _, c := range w.cursors {
			w.AddTo(c.at, w.Func.Times(rows, -c.Row))
		}
		w.Set(w.count, rows)
	})
}

// takesClassesInTurn reports whether to walk all samples for each class, since the vectors of all would not stay in L1.
func (w *entriesLoop) takesClassesInTurn() bool {
	const cachedBytes = 32 << 10
	return w.draws == nil && w.numbers.shape.Dim > 1 && w.vectors.rowBytes() > cachedBytes
}

// walk runs body on the call's samples, a few at a time, with the number of the first.
func (w *entriesLoop) walk(body func(n int, position ir.Int)) {
	together, position := 1, w.Copy(w.lo)
	if w.times {
		together = sumsTogether / w.parts()
	}
	if w.length == uneven {
		together = min(together, raggedTogether)
	}
	for ; together > 0; together-- {
		w.While(w.count, ir.AtLeast, ir.Imm(together), func() {
			body(together, position)
			for _, c := range w.cursors {
				w.Advance(c.at, together*c.Row)
			}
			w.Advance(position, together)
			w.Advance(w.count, -together)
		})
	}
}

// shifted returns m moved on by the bytes in a register, if there is one.
func shifted(m ir.Mem, bytes ir.Int) ir.Mem {
	if bytes == 0 {
		return m
	}
	return m.Indexed(bytes, 1)
}

// A slot is a lane and a class, as the bytes by which to move on in a row of draws, of numbers
// and of vectors. The registers are absent where those would always be zero.
type slot struct{ lane, number, vector ir.Int }

func (w *entriesLoop) eachSlot(body func(slot)) {
	classes := func(lane ir.Int) {
		if w.numbers.shape.Dim == 1 {
			body(slot{lane, lane, lane})
			return
		}
		number := w.Number(0)
		if lane != 0 {
			w.Set(number, lane)
		}
		vector := w.Copy(number)
		w.Repeat(w.Number(w.numbers.shape.Dim), func() {
			body(slot{lane, number, vector})
			w.Advance(number, w.unit)
			w.Advance(vector, w.Features*w.unit)
		})
	}
	if w.columnBytes >= w.unit {
		classes(0)
		return
	}
	lane := w.Number(0)
	w.While(lane, ir.Less, ir.Imm(w.unit), func() {
		classes(lane)
		w.Advance(lane, w.ElementBytes)
	})
}

// first returns the index of the first entry of a row, or of the row so many further on.
func (w *entriesLoop) first(row ir.Int, further int) ir.Int {
	if w.length != uneven {
		return w.Func.Times(row, w.length)
	}
	return w.Pointer(ir.At(w.address(reference{data: unsafe.Pointer(&w.Starts[0])})).Indexed(row, 8).Plus(8 * further))
}

// prefetchedLines is how far ahead a loop asks for a drawn row.
const prefetchedLines = 16

// prefetchesDrawn reports whether the loop is the first to read rows that are drawn from beyond the cache.
func (w *entriesLoop) prefetchesDrawn() bool {
	return w.times && w.draws != nil && len(w.Values) > 0 && len(w.values)*w.ElementBytes+len(w.Columns)*w.indexBytes > w.lowering.memory.l2/2
}

// prefetchDrawn asks for the start of each drawn row at once.
func (w *entriesLoop) prefetchDrawn() {
	if !w.prefetchesDrawn() {
		return
	}
	lines := func(at, index ir.Int, size int) {
		for i := range min(len(w.Values)/w.Rows.Size()*size/lineBytes+2, prefetchedLines) {
			w.Prefetch(ir.At(at).Indexed(index, size).Plus(i * lineBytes))
		}
	}
	draw := w.Copy(w.follow(w.draws).at)
	w.Repeat(w.Func.Times(w.count, w.lanes), func() {
		first := w.first(w.Word(ir.At(draw)), 0)
		if !w.perRow {
			lines(w.valuesAt, first, w.ElementBytes)
		}
		if w.Starts != nil {
			lines(w.columnsAt, first, w.indexBytes)
		}
		w.Advance(draw, w.ElementBytes)
	})
}

// multiply does all the entries of some samples, whose rows it gets from row.
func (w *entriesLoop) multiply(samples []sample, row func(i int) ir.Int) {
	for i := range samples {
		s, r := &samples[i], row(i)
		ofRow := func(at ir.Int) vector { return w.repeated(ir.At(at).Indexed(r, w.ElementBytes).Repeated()) }
		if s.next = w.first(r, 0); w.length == uneven {
			s.end = w.first(r, 1)
		}
		if w.perRow {
			s.value = w.load(ofRow(w.valuesAt))
		}
		switch {
		case !w.times:
			s.held = w.load(w.element(s.number))
		case w.biased:
			s.held = w.fresh(ofRow(w.address(reference{data: w.lowering.exactScalars(w.Bias)})))
		default:
			s.held = w.fresh(w.emptySum())
		}
	}
	if w.length == uneven {
		w.raggedEntries(samples)
	} else {
		w.regularEntries(samples)
	}
	for _, s := range samples {
		for i := 0; w.times && i < len(s.held); i++ {
			w.Store(s.number.Plus(i*w.RegisterBytes), s.held[i])
		}
	}
}

func (w *entriesLoop) raggedEntries(samples []sample) {
	const unrolled = 4
	if len(samples) > 1 {
		shortest := w.Difference(samples[0].end, samples[0].next)
		for _, s := range samples[1:] {
			length := w.Difference(s.end, s.next)
			w.If(length, ir.Less, shortest, func() { w.Set(shortest, length) })
		}
		w.While(shortest, ir.AtLeast, ir.Imm(unrolled), func() {
			w.entries(samples, unrolled)
			w.Advance(shortest, -unrolled)
		})
	}
	for i, s := range samples {
		for _, n := range []int{unrolled, 1} {
			w.While(s.next, ir.Less, w.Address(ir.At(s.end).Plus(1-n)), func() { w.entries(samples[i:i+1], n) })
		}
	}
}

func (w *entriesLoop) regularEntries(samples []sample) {
	const spelledOut, unrolled = 32, 8 // instructions
	perInstruction := max(w.columnBytes/w.unit, 1)
	left := w.length / perInstruction * perInstruction
	if left < w.length {
		// The last vector ends with the row. Computed first and stored last, it agrees with the one that it overlaps.
		s, last := samples[0], (w.length-perInstruction)*w.unit
		sums := ir.At(w.Copy(s.vector)).Plus(last)
		defer w.Store(sums, w.MulAdd(ir.At(w.valuesAt).Indexed(s.next, w.unit).Plus(last), s.held[0], sums))
	}
	if n := unrolled * perInstruction; left > spelledOut*perInstruction {
		w.Repeat(w.Number(left/n), func() { w.entries(samples, n) })
		left %= n
	}
	w.entries(samples, left)
}

// entries does the next n entries of each sample, and moves on.
func (w *entriesLoop) entries(samples []sample, n int) {
	step := max(w.columnBytes/w.unit, 1)
	// A sample's columns differ, so its stores can wait for its later loads. Otherwise those may wait for them.
	var stores []func()
	flush := func() {
		for _, store := range stores {
			store()
		}
		stores = nil
	}
	for k := 0; k < n; k += step {
		if len(stores) >= storesTogether {
			flush()
		}
		for _, s := range samples {
			value, at := s.value, w.coordinate(s, k)
			if m := ir.At(w.valuesAt).Indexed(s.next, w.ElementBytes).Plus(k * w.ElementBytes); step > 1 {
				value = w.vectorIn(m)
			} else if value == nil {
				value = w.repeated(m.Repeated())
			}
			for i, x := range w.vectorIn(at) {
				if w.times {
					w.MulAddTo(s.held[i].(ir.Vec), value[i], x, s.held[i])
				} else {
					sum := w.MulAdd(value[i], s.held[i], x)
					stores = append(stores, func() { w.Store(x.(ir.Mem), sum) })
				}
			}
		}
	}
	flush()
	for _, s := range samples {
		if w.Advance(s.next, n); w.Starts == nil {
			w.Advance(s.vector, n*w.unit)
		}
	}
}

// coordinate returns the place in the owner's vector of the entry that lies k beyond a sample's next.
func (w *entriesLoop) coordinate(s sample, k int) ir.Mem {
	if w.Starts == nil {
		return ir.At(s.vector).Plus(k * w.unit)
	}
	load := w.Word
	if w.indexBytes == halfBytes {
		load = w.Half
	}
	column := load(ir.At(w.columnsAt).Indexed(s.next, w.indexBytes).Plus(k * w.indexBytes))
	if w.unit > w.offsetUnit() {
		column = w.Func.Times(column, w.unit/w.offsetUnit())
	}
	return ir.At(s.vector).Indexed(column, w.offsetUnit())
}
