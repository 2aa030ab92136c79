package gemm

import "github.com/batchsolve/batchsolve/internal/codegen/ir"

// A product that waited for each row from memory would leave the multipliers and the memory idle in turns.
// So as Times walks along some rows, it asks for the same places in later ones.

// A fetcher has the address of the next row to fetch, or of its draw. At the end, that jumps.
type fetcher struct{ at, end, jump ir.Int }

// newFetcher returns nil unless the shape fetches.
func (w *writer) newFetcher() *fetcher {
	l, f := w.layout, &w.factors
	if !l.Fetches {
		return nil
	}
	first := &f.A.At
	if l.Drawn {
		first = &f.Draws.At
	}
	row := func(number ir.Int) ir.Int {
		at := w.Times(number, l.rowStep())
		w.AddTo(at, field(w, first))
		return at
	}
	end := row(w.Product(field(w, &f.Owners), field(w, &f.Rows)))
	return &fetcher{row(field(w, &f.Ahead)), end, w.Difference(row(field(w, &f.Next)), end)}
}

// nextFetch returns the address of the next rows to fetch, or of their draws, and moves on by so many.
// Without a fetcher there is none.
func (w *writer) nextFetch(f *fetcher, rows int) ir.Int {
	if f == nil {
		return 0
	}
	w.If(f.at, ir.NotBelow, f.end, func() {
		w.AddTo(f.at, f.jump)
		w.Set(f.end, w.Number(-1))
	})
	at := w.Copy(f.at)
	w.Advance(f.at, rows*w.layout.rowStep())
	return at
}

// shareFetches shares out the last rows of [writer.nextFetch] among passes. The result emits those of the next pass.
func (w *writer) shareFetches(f *fetcher, later ir.Int, height, passes int) (next func(passed ir.Int) rowSet) {
	if f == nil {
		return func(ir.Int) rowSet { return rowSet{} }
	}
	step, each, at := w.layout.rowStep(), divideUp(height, passes), w.Copy(later)
	return func(passed ir.Int) rowSet {
		rows := w.rowsFrom(at, each, passed)
		if passes > 1 { // the last ones may find nothing left, and ask again
			w.Advance(at, each*step)
			w.If(at, ir.NotBelow, f.at, func() { w.Set(at, w.Address(ir.At(f.at).Plus(-each*step))) })
		}
		return rows
	}
}

// fetchBytes asks for the first so many bytes of each row, wherever they begin in a line.
func (w *writer) fetchBytes(rows []ir.Mem, bytes int) {
	for _, row := range rows {
		for at := 0; at < bytes; at += lineBytes {
			w.Prefetch(row.Plus(at))
		}
		if w.layout.Drawn && w.layout.rowBytes()%lineBytes != 0 {
			w.Prefetch(row.Plus(bytes - 1))
		}
	}
}
