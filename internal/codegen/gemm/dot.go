package gemm

import (
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

// Times walks along the rows, a term of each partial sum at a step. With one lane that is a cache line. Where a step
// takes more registers than a tile can spare, the tile makes several passes, each for some pieces of the step.
// It takes long rows in several legs.

// stepBytes is the size of the partial sums of an output, and so of what a step takes of W.
func (l *layout) stepBytes() int { return l.partials() * l.unit() }

func (l *layout) tallestDot() int {
	const cachedBytes = 32 << 10
	switch {
	case l.InTurn && l.Lanes == 1:
		return l.tallestTurn()
	case l.InTurn:
		return l.mostSums() / l.parts()
	case l.Outputs > 1 && l.Lanes == 1 && l.set.Registers > 16 && l.Outputs*l.Inputs*l.unit() <= cachedBytes:
		return 4 // with more outputs, whose totals then share more work
	case l.Outputs > 1: // the addresses of more would not fit in registers
		return 6
	case l.Lanes > 1: // for few passes, since each reads all their lines
		return 3
	case l.Drawn:
		return 4
	}
	return min(8, l.mostSums()*l.set.RegisterBytes/l.stepBytes()) // for one pass, which then keeps the memory busy
}

// dotTile returns the most outputs and the pieces that a tile of so many rows takes at a time.
func (l *layout) dotTile(height int) (outputs, pieces int) {
	pieces = l.parts()
	outputs = max(min(l.mostSums()/(height*pieces), (l.set.Registers-2)/((height+1)*pieces), l.Outputs), 1)
	outputs = divideUp(l.Outputs, divideUp(l.Outputs, outputs))
	for 2*pieces*height*outputs <= l.mostSums() && pieces*l.set.RegisterBytes < l.stepBytes() {
		pieces *= 2
	}
	return outputs, pieces
}

// dots writes the kernel of Times.
func (w *writer) dots() {
	l, fetcher, tile := w.layout, w.newFetcher(), w.dotTile
	if l.InTurn && l.Lanes == 1 {
		tile = w.turnTile
	}
	w.eachTile(nil, func(height int, rows, weights, y ir.Int) {
		tile(height, rows, weights, y, fetcher)
		w.Advance(rows, height*l.rowStep())
		w.Advance(y, height*l.Outputs*l.unit())
	})
}

// legs returns the number of parts in which a tile of so many rows takes their length. It reads them in each of its
// passes, so they must stay in L1 meanwhile.
func (l *layout) legs(height, passes int) int {
	const legBytes = 18 << 10
	if passes == 1 {
		return 1
	}
	return divideUp(height*l.rowBytes(), legBytes)
}

// dotTile writes all outputs of some rows.
func (w *writer) dotTile(height int, rows, weights, y ir.Int, f *fetcher) {
	l, t := w.layout, dotTile{height: height, rows: rows, weights: w.Copy(weights), y: y, fetcher: f}
	t.outputs, t.pieces = l.dotTile(height)
	t.passes = divideUp(min(l.stepBytes(), l.Inputs*l.unit()), t.pieces*w.RegisterBytes)
	t.later = w.nextFetch(f, height)
	legs := l.legs(height, t.passes*divideUp(l.Outputs, t.outputs))
	if legs == 1 {
		t.waiting = w.Reserve(height * t.outputs * l.stepBytes())
		w.leg(t, leg{l.Inputs, true, true})
		return
	}
	t.waiting, t.passed = w.Reserve(height*l.Outputs*l.stepBytes()), w.Number(0)
	inputs := divideUp(l.Inputs, legs*l.partials()) * l.partials()
	middle := (l.Inputs-1)/inputs - 1
	w.leg(t, leg{inputs, true, false})
	w.times(middle, func() { w.leg(t, leg{inputs, false, false}) })
	w.leg(t, leg{l.Inputs - (middle+1)*inputs, false, true})
}

// A dotTile takes so many outputs at a time, and in each of its passes so many pieces of each step.
type dotTile struct {
	height, outputs, pieces, passes int
	rows, weights, y                ir.Int
	// passed is the bytes of a row that earlier legs have taken. It is absent if there is only one.
	passed ir.Int
	// waiting has the partial sums that are not in registers, as [run of outputs][row][output].
	waiting ir.Mem
	fetcher *fetcher
	later   ir.Int // see [writer.nextFetch]
}

// A leg is some inputs. Unless it is the last, it has whole steps.
type leg struct {
	inputs      int
	first, last bool
}

// leg writes all passes over one, and moves on.
func (w *writer) leg(t dotTile, g leg) {
	l, weights, y, waiting := w.layout, w.Copy(t.weights), w.Copy(t.y), t.waiting
	if t.passed != 0 {
		waiting = ir.At(w.Address(waiting))
	}
	fetched := w.shareFetches(t.fetcher, t.later, t.height, t.passes*divideUp(l.Outputs, t.outputs))
	w.inRuns(l.Outputs, t.outputs, func(outputs int) {
		partials := make([][]ir.Source, t.height*outputs)
		for pass := range t.passes {
			p := dotPass{outputs, pass * t.pieces * w.RegisterBytes, t.pieces, w.Copy(weights)}
			slot := func(k int) ir.Mem {
				return waiting.Plus(k/t.pieces*l.stepBytes() + p.first + k%t.pieces*w.RegisterBytes)
			}
			sums := make([]ir.Vec, len(partials)*t.pieces)
			for k := range sums {
				if g.first {
					sums[k] = w.Fresh(w.MinusZero())
				} else {
					sums[k] = w.Fresh(slot(k))
				}
			}
			w.walk(t, p, g.inputs, sums, fetched)
			for k, sum := range sums {
				var partial ir.Source = sum
				if !g.last || pass+1 < t.passes {
					w.Store(slot(k), sum)
					partial = slot(k)
				}
				partials[k/t.pieces] = append(partials[k/t.pieces], partial)
			}
		}
		if g.last {
			w.tileTotals(y, partials, outputs)
		}
		if w.Advance(weights, outputs*l.Inputs*l.unit()); t.passed != 0 {
			w.Advance(waiting.Base, len(partials)*l.stepBytes())
		}
	})
	if !g.last {
		w.Advance(t.weights, g.inputs*l.unit())
		w.Advance(t.passed, g.inputs*l.rowUnit())
	}
}

// tileTotals stores so many outputs of each row, and moves y on.
func (w *writer) tileTotals(y ir.Int, partials [][]ir.Source, outputs int) {
	l := w.layout
	if outputs == l.Outputs {
		w.totals(ir.At(y), partials)
		return
	}
	for r := range len(partials) / outputs {
		w.totals(ir.At(y).Plus(r*l.Outputs*l.unit()), partials[r*outputs:][:outputs])
	}
	w.Advance(y, outputs*l.unit())
}

// A dotPass takes some outputs, and of each step the pieces from so many bytes on.
type dotPass struct {
	outputs, first, pieces int
	weights                ir.Int
}

// walk adds the terms of so many inputs to the sums of a pass, which are [row][output][piece].
func (w *writer) walk(t dotTile, p dotPass, inputs int, sums []ir.Vec, fetched func(passed ir.Int) rowSet) {
	l := w.layout
	later, rows := fetched(t.passed), w.rowsFrom(t.rows, t.height, t.passed)
	w.times(inputs/l.partials(), func() {
		w.step(p, rows.starts, sums, l.stepBytes())
		for _, row := range later.starts {
			w.Prefetch(row)
		}
		for _, base := range slices.Concat(rows.bases, later.bases) {
			w.Advance(base, l.partials()*l.rowUnit())
		}
		w.Advance(p.weights, l.stepBytes())
	})
	w.step(p, rows.starts, sums, inputs%l.partials()*l.unit())
	w.fetchBytes(later.starts, inputs%l.partials()*l.rowUnit())
}

// step takes the terms among the first so many bytes of a step. The parts of an element go together.
func (w *writer) step(p dotPass, rows []ir.Mem, sums []ir.Vec, bytes int) {
	l, parts := w.layout, w.layout.parts()
	for piece := 0; piece < p.pieces && p.first+piece*w.RegisterBytes < bytes; piece += parts {
		at := p.first + piece*w.RegisterBytes
		b, terms := make([]ir.Source, p.outputs*parts), (bytes-at)/l.unit()
		for k := range b {
			b[k] = w.only(terms, ir.At(p.weights).Plus(k/parts*l.Inputs*l.unit()+at+k%parts*w.RegisterBytes), true)
			if len(rows) > 1 {
				b[k] = w.Load(b[k])
			}
		}
		for r, row := range rows {
			a := w.element(row, at, p.outputs)
			a[0] = w.only(terms, a[0], false)
			for k, b := range b {
				sum := sums[(r*p.outputs+k/parts)*p.pieces+piece+k%parts]
				w.MulAddTo(sum, a[k%parts], b, sum)
			}
		}
	}
}

// only returns x with a zero in place of all but its first terms. The product of two of different signs changes no sum.
func (w *writer) only(terms int, x ir.Source, negative bool) ir.Source {
	if w.layout.Lanes > 1 || terms >= w.Lanes() {
		return x
	}
	kept := func(lane int) uint64 { return uint64(min(max(lane-terms+1, 0), 1)) - 1 }
	if x = w.Apply(ir.And, w.EachLane(kept), x); negative {
		return w.Apply(ir.Or, x, w.EachLane(func(lane int) uint64 { return ^kept(lane) << (8*w.ElementBytes - 1) }))
	}
	return x
}

// totals stores outputs that follow one another, given the registers of each one's partial sums.
func (w *writer) totals(y ir.Mem, partials [][]ir.Source) {
	l, parts := w.layout, w.layout.parts()
	// total adds one part of all elements, without those that no term has reached.
	total := func(registers []ir.Source, part int) ir.Source {
		terms := make([]ir.Source, l.stepBytes()/w.RegisterBytes/parts)
		for k := 0; k < len(terms) && k*parts*w.RegisterBytes < l.Inputs*l.unit(); k++ {
			terms[k] = registers[k*parts+part]
		}
		return halved(terms, func(a, b ir.Source) ir.Source {
			if b == nil {
				return a
			}
			return w.Apply(ir.Add, a, b)
		})
	}
	if l.Lanes > 1 {
		for k := range len(partials) * parts {
			w.Store(y.Plus(k*w.RegisterBytes), total(partials[k/parts], k%parts))
		}
		return
	}
	for some := range slices.Chunk(partials, w.Lanes()) {
		outputs := make([]ir.Source, w.Lanes())
		for k, registers := range some {
			outputs[k] = total(registers, 0)
		}
		w.StoreFirst(y, w.sideBySide(outputs), len(some))
		y = y.Plus(w.RegisterBytes)
	}
}

// sideBySide halves the partial sums in each of some registers, until those of all fit in one. The last may be nil.
func (w *writer) sideBySide(outputs []ir.Source) ir.Source {
	n, pieces := len(outputs), w.RegisterBytes/16
	if n == 1 || outputs[0] == nil {
		return outputs[0]
	}
	first, second, low, high := outputs[:n/2], outputs[n/2:], ir.EvenPieces, ir.OddPieces
	switch {
	case n > pieces:
		first, second, low, high = nil, nil, ir.ZipLow, ir.ZipHigh
		for k := 0; k < n; k += 2 {
			first, second = append(first, outputs[k]), append(second, outputs[k+1])
		}
	case n < pieces:
		low, high = ir.LowHalves, ir.HighHalves
	}
	a, b := w.Load(w.sideBySide(first)), w.sideBySide(second)
	if b == nil {
		b = a
	}
	return w.Apply(ir.Add, w.Apply(low, a, b), w.Apply(high, a, b))
}
