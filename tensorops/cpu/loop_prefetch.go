package cpu

import (
	"math"
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

// The hardware foresees neither the rows that a sparse product reads nor the
// jumps of a backward pass. So in a large tile, loops ask for them in advance.

const (
	lineBytes = 64
	// The hardware does follow a longer row, or rows of less than a quarter of a line.
	maxPrefetchedRow = 2 << 10
)

// prefetches reports whether the tile is so far beyond L2 that prefetching repays its time.
func (w *loop) prefetches() bool {
	memory := &w.lowering.memory
	return memory.bytesOn(w.rows.Root()) > 3*memory.l2
}

// ahead returns the memory that a stream at the given address, of so many bytes for each
// row of the root, reaches after the next run. Band adds that many rows.
func (w *loop) ahead(at ir.Int, rowBytes, band int) ir.Mem {
	distance := min((band+w.tasks[0].stage.run)*rowBytes/8, math.MaxInt32)
	if w.distances[distance] == 0 {
		w.Hoist(func() { w.distances[distance] = w.Times(w.direction, distance) })
	}
	return ir.At(at).Indexed(w.distances[distance], 8)
}

// prefetchRow asks for weights, tables and scripts, once the cursors have passed so many columns.
func (w *loop) prefetchRow(passed int) {
	if !w.prefetches() {
		return
	}
	owned := (w.rows.Rows()-1)/w.rows.Root().Rows() + 1
	lines := func(at ir.Int, offset, rowBytes int) {
		if rowBytes < lineBytes/4 || rowBytes > maxPrefetchedRow {
			return
		}
		for i := 0; i < rowBytes; i += lineBytes {
			w.Prefetch(w.ahead(at, owned*rowBytes, 0).Plus(offset + i))
		}
	}
	for _, c := range w.cursors {
		if c.ref.shared() {
			lines(c.at, -passed*c.Col, c.Row)
		}
	}
	for _, t := range w.tasks {
		if p := w.products[t]; p != nil {
			lines(p.next, 0, len(p.words)/w.rows.Rows())
		}
	}
}

// prefetchChunk asks for the next row of the variables that are updated in place,
// and for the rows that the sparse products are about to read for the first time.
func (w *loop) prefetchChunk(tasks []*task, width int) {
	if f := w.tasks[0].stage.feed; f != nil && f.step == w.step {
		w.fetchPart(f, width)
		return
	}
	if !w.prefetches() {
		return
	}
	for _, c := range w.cursors {
		if c.ref.space == current && !w.lowering.memory.moves(c.ref.place) && c.Col > 0 && 0 < c.Row && c.Row <= maxPrefetchedRow {
			for column := range width {
				w.Prefetch(ir.Mem{Base: c.at, Offset: c.Row + column*w.columnBytes})
			}
		}
	}
	for _, t := range tasks {
		if t.kind != sparse || t.inputs[0].local || t.inputs[0].shape.Domain != w.rows {
			continue
		}
		p, source := w.products[t], t.inputs[0].task
		if p.band == 0 {
			p.band = band(t)
		}
		own := w.follow(source)
		done := w.NewLabel()
		w.JumpIf(w.direction, ir.Equal, ir.Imm(0), done)
		for column := range width {
			w.Prefetch(w.ahead(own.at, own.Row, p.band).Plus(column * w.columnBytes))
		}
		w.Place(done)
	}
}

// band returns the distance within which nine in ten rows of a square sparse product read.
func band(t *task) int {
	s := t.node.Sparse
	spans := make([]int, s.To.Rows())
	for r := range spans {
		for _, col := range s.Cols[s.Starts[r]:s.Starts[r+1]] {
			spans[r] = max(spans[r], int(col)-r, r-int(col))
		}
	}
	slices.Sort(spans)
	return spans[len(spans)*9/10]
}
