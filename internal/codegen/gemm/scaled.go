package gemm

import "github.com/batchsolve/batchsolve/internal/codegen/ir"

// Combine and Expand add up rows, each scaled by an element of Y. A tile takes a few columns of all of them at a time.

// mostTerms is the most rows that a tile adds up. It reads a little of each, so they must stay in cache.
func (l *layout) mostTerms() int {
	const fewest, bytes = 64, 24 << 10
	return max(fewest, bytes/l.rowBytes())
}

// stepsInY returns the elements of Y from one row of the result to the next, and from one term to the next.
func (l *layout) stepsInY(k kind) (perRow, perTerm int) {
	if k.expands() {
		return l.Outputs, 1
	}
	return 1, l.Outputs
}

// columns is the number of columns in a row. A column is a register, or an element if that is larger.
func (l *layout) columns() int { return divideUp(l.Inputs*l.unit(), l.parts()*l.set.RegisterBytes) }

func (l *layout) tallestScaled() int { return max(l.mostSums()/min(l.columns(), 4)/l.parts(), 1) }

// scaledRows writes the kernel of Combine or Expand.
func (w *writer) scaledRows() {
	l := w.layout
	perRow, _ := l.stepsInY(w.kind)
	w.eachTile(nil, func(height int, terms, result, y ir.Int) {
		if w.expands() {
			terms, result = result, terms
		}
		w.scaledTile(height, terms, w.Copy(result), y)
		w.Advance(result, height*l.Inputs*l.unit())
		w.Advance(y, height*perRow*l.unit())
	})
}

// scaledTile writes all columns of some rows of the result.
func (w *writer) scaledTile(height int, terms, result, y ir.Int) {
	l := w.layout
	all, most := l.columns(), min(l.mostSums()/(height*l.parts()), 16)
	for most > 1 && (most*height+min(most, height)+1)*l.parts() > l.set.Registers {
		most--
	}
	// Passed is the address in the matrix, or in the first term, of the next column.
	passed, last := w.Copy(terms), all/divideUp(all, most)
	if l.Drawn {
		w.Set(passed, w.matrix)
	}
	// some does the next columns, which have so many bytes of the result.
	some := func(columns, bytes int) {
		width := columns * l.parts()
		place := func(k int) ir.Mem { return ir.At(result).Plus(k/width*l.Inputs*l.unit() + k%width*w.RegisterBytes) }
		sums := make([]ir.Vec, height*width)
		for k := range sums {
			if w.adds() {
				sums[k] = w.Fresh(place(k))
			} else {
				sums[k] = w.Fresh(w.MinusZero())
			}
		}
		w.addRows(sums, height, terms, passed, w.Copy(y))
		for k, sum := range sums {
			w.StoreFirst(place(k), sum, (bytes-k%width*w.RegisterBytes)/w.ElementBytes)
		}
		w.Advance(result, bytes)
		w.Advance(passed, bytes/l.unit()*l.rowUnit())
	}
	columnBytes := l.parts() * w.RegisterBytes
	if all > last {
		w.inRuns(all-last, most, func(columns int) { some(columns, columns*columnBytes) })
	}
	some(last, l.Inputs*l.unit()-(all-last)*columnBytes)
}

// addRows adds all terms to the sums, which are [row][register].
func (w *writer) addRows(sums []ir.Vec, height int, draws, passed, y ir.Int) {
	l, next := w.layout, w.Copy(passed)
	if l.Drawn {
		w.Set(next, draws)
	}
	_, perTerm := l.stepsInY(w.kind)
	w.Repeat(w.Copy(w.Args[3]), func() {
		term := next
		if l.Drawn {
			term = w.drawn(ir.At(next), passed)
		}
		w.addRow(sums, height, ir.At(term), y)
		w.Advance(next, l.rowStep())
		w.Advance(y, perTerm*l.unit())
	})
}

// addRow adds one term. Of its columns and its scales, it holds the fewer in registers while it loads the others.
func (w *writer) addRow(sums []ir.Vec, height int, term ir.Mem, y ir.Int) {
	l, parts := w.layout, w.layout.parts()
	perRow, _ := l.stepsInY(w.kind)
	columns := len(sums) / height / parts
	elements, scales := make([][]ir.Source, columns), make([]ir.Source, height*parts)
	for k := range height * columns {
		r, c := k%height, k/height
		if columns < height {
			r, c = k/columns, k%columns
		}
		if elements[c] == nil {
			elements[c] = w.element(term, c*parts*w.RegisterBytes, height)
		}
		for i, element := range elements[c] {
			if scales[r*parts+i] == nil {
				m := ir.At(y).Plus(r*perRow*l.unit() + i*w.RegisterBytes)
				m.Scalar = l.Lanes == 1
				scales[r*parts+i] = w.Load(m)
			}
			sum := sums[(r*columns+c)*parts+i]
			w.MulAddTo(sum, element, scales[r*parts+i], sum)
		}
	}
}
