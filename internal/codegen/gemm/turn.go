package gemm

import "github.com/batchsolve/batchsolve/internal/codegen/ir"

// Where a sum takes its terms in turn, vectors cannot run along a row. So a tile transposes its rows, and has one
// of them in each element of a register.

// turnTile writes the outputs of some drawn rows.
func (w *writer) turnTile(height int, rows, weights, y ir.Int, f *fetcher) {
	l, lines := w.layout, make([]ir.Source, height)
	row := func(first ir.Int, r int) ir.Mem { return ir.At(w.drawn(ir.At(first).Plus(r*l.unit()), w.matrix)) }
	bias := func(first ir.Int, r int) ir.Mem {
		return ir.At(field(w, &w.factors.Bias)).Indexed(w.Word(ir.At(first).Plus(r*l.unit())), l.elementBytes)
	}
	if f != nil {
		later := w.nextFetch(f, height)
		for r := range height {
			if w.fetchBytes([]ir.Mem{row(later, r)}, l.rowBytes()); l.Biased {
				w.Prefetch(bias(later, r))
			}
		}
	}
	var sum ir.Source = w.MinusZero()
	if l.Biased {
		for r := range lines {
			lines[r] = w.Load(bias(rows, r).Repeated())
		}
		sum = w.Transpose(lines, 1)[0]
	}
	for first := 0; first < l.Inputs; first += w.Lanes() {
		n := min(l.Inputs-first, w.Lanes())
		for r := range lines {
			lines[r] = w.Load(w.First(row(rows, r).Plus(first*l.elementBytes), n))
		}
		for i, column := range w.Transpose(lines, n) {
			sum = w.MulAdd(column, ir.At(weights).Plus((first+i)*l.elementBytes).Repeated(), sum)
		}
	}
	w.StoreFirst(ir.At(y), sum, height)
}
