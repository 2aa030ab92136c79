package gemm

import "github.com/batchsolve/batchsolve/internal/codegen/ir"

// Where a sum takes its terms in turn, the vectors of one lane cannot run along a row. So a tile transposes its rows,
// and has one of them in each element of a register.

// tallestTurn leaves several registers of sums, since each step of one waits for the last.
func (l *layout) tallestTurn() int {
	const rows = 12
	width := l.set.RegisterBytes / l.elementBytes
	return divideUp(rows, width) * width
}

// turnTile writes the outputs of some rows.
func (w *writer) turnTile(height int, rows, weights, y ir.Int, f *fetcher) {
	l, sums := w.layout, make([]ir.Source, divideUp(height, w.Lanes()))
	row := func(first ir.Int, r int) ir.Mem {
		at := ir.At(first).Plus(r * l.rowStep())
		if l.Drawn {
			return ir.At(w.drawn(at, w.matrix))
		}
		return at
	}
	bias := func(first ir.Int, r int) ir.Mem {
		return ir.At(field(w, &w.factors.Bias)).Indexed(w.Word(ir.At(first).Plus(r*l.unit())), l.elementBytes)
	}
	// across returns the first n columns of what load gives for the rows of a sum.
	across := func(sum, n int, load func(r int) ir.Source) []ir.Source {
		lines := make([]ir.Source, min(w.Lanes(), height-sum*w.Lanes()))
		for r := range lines {
			lines[r] = w.Load(load(sum*w.Lanes() + r))
		}
		return w.Transpose(lines, n)
	}
	later, turns := w.nextFetch(f, height), divideUp(l.Inputs, w.Lanes())*len(sums)
	// fetch asks for a turn's share of the later rows. To ask for all at once would be to wait for them.
	fetch := func(turn int) {
		if !l.Drawn {
			lines := divideUp(height*l.rowBytes(), lineBytes)
			for line := turn * lines / turns; line < (turn+1)*lines/turns; line++ {
				w.Prefetch(ir.At(later).Plus(line * lineBytes))
			}
			return
		}
		for r := turn * height / turns; r < (turn+1)*height/turns; r++ {
			if w.fetchBytes([]ir.Mem{row(later, r)}, l.rowBytes()); l.Biased {
				w.Prefetch(bias(later, r))
			}
		}
	}
	for s := range sums {
		if sums[s] = w.MinusZero(); l.Biased {
			sums[s] = across(s, 1, func(r int) ir.Source { return bias(rows, r).Repeated() })[0]
		}
	}
	for first := 0; first < l.Inputs; first += w.Lanes() {
		n := min(l.Inputs-first, w.Lanes())
		for s := range sums {
			if f != nil {
				fetch(first/w.Lanes()*len(sums) + s)
			}
			part := func(r int) ir.Source { return w.First(row(rows, r).Plus(first*l.elementBytes), n) }
			for i, column := range across(s, n, part) {
				sums[s] = w.MulAdd(column, ir.At(weights).Plus((first+i)*l.elementBytes).Repeated(), sums[s])
			}
		}
	}
	for s, sum := range sums {
		w.StoreFirst(ir.At(y).Plus(s*w.RegisterBytes), sum, height-s*w.Lanes())
	}
}
