package cpu

import (
	"math"
	"slices"

	"github.com/batchsolve/batchsolve/internal/x86"
	"github.com/batchsolve/batchsolve/kernels"
)

// The hardware foresees neither the rows that a sparse product reads nor the
// jumps of a backward pass. So in a large tile, loops ask for them in advance.

const (
	// A smaller tile is near enough, and prefetching only takes time.
	prefetchFrom = 2 << 20
	lineBytes    = 64
	// A longer row is a stream that the hardware does follow.
	maxPrefetchedRow = 2 << 10
)

func (w *loop) prefetches() bool {
	return w.lowering.memory.bytesOn(w.rows.Root()) > prefetchFrom
}

// ahead returns the memory that a stream at the given address, of so many bytes for each
// row of the root, reaches after the next run. Band adds that many rows.
func (w *loop) ahead(at x86.Int, rowBytes, band int) x86.Mem {
	distance := min((band+w.tasks[0].stage.run)*rowBytes/8, math.MaxInt32)
	if w.distances[distance] == 0 {
		w.Hoist(func() { w.distances[distance] = w.Times(w.direction, distance) })
	}
	return x86.Mem{Base: at, Index: w.distances[distance]}
}

// prefetchRow asks for weights, tables and scripts, once the cursors have passed so many columns.
func (w *loop) prefetchRow(passed int) {
	if !w.prefetches() {
		return
	}
	owned := (w.rows.Rows()-1)/w.rows.Root().Rows() + 1
	lines := func(at x86.Int, offset, rowBytes int) {
		for i := 0; i < rowBytes && rowBytes >= lineBytes/4 && rowBytes <= maxPrefetchedRow; i += lineBytes {
			w.Prefetch(w.ahead(at, owned*rowBytes, 0).Plus(offset + i))
		}
	}
	for _, c := range w.cursors {
		if c.ref.data != nil {
			lines(c.at, -passed*c.Col, c.Row)
		}
	}
	for _, t := range w.tasks {
		if p := w.products[t]; p != nil {
			lines(p.next, 0, len(p.words)/w.rows.Rows())
		}
	}
}

// prefetchChunk asks for the rows that the sparse products are about to read for the first time.
func (w *loop) prefetchChunk(tasks []*task, width int) {
	for _, t := range tasks {
		if t.kind != sparse || t.inputs[0].local || t.inputs[0].shape.Domain != w.rows || !w.prefetches() {
			continue
		}
		if _, ok := w.bands[t]; !ok {
			w.bands[t] = band(t)
		}
		source := t.inputs[0].task
		own := w.cursor(reference{place: source.place}, operand(source))
		done := w.NewLabel()
		w.JumpIf(w.direction, 0, done)
		for column := range width {
			w.Prefetch(w.ahead(own.at, own.Row, w.bands[t]).Plus(column * kernels.VectorBytes))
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
