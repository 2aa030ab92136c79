package cpu

import (
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

// Only the first run of a wave reads rows from beyond L2. If it prefetched them
// alone, it would wait for memory, which would then be idle during the other runs.
// So where a turn is one long row, every run fetches a part of the row that enters next.

// A feed is the loop of a stage that does so, and the variable that it fetches.
type feed struct {
	step            *step
	variable        int
	rowBytes, parts int
}

// newFeed returns nil unless a loop of s writes the rows of a mixed variable.
func newFeed(s *stage, mixed varSet, depth int) *feed {
	for _, t := range s.tasks {
		inLoop := t.step.rows == s.root && !t.step.flat && t.shape.Domain == s.root && t.shape.Dim > 1
		if inLoop && t.place.space == spare && t.varSet()&mixed != 0 {
			return &feed{t.step, t.target, t.rowBytes(), depth}
		}
	}
	return nil
}

// fetchPart asks for as much of the loop's part as is due after a chunk of the given width.
func (w *loop) fetchPart(f *feed, width int) {
	if w.fetched == 0 {
		w.Hoist(func() { w.fetched = w.address(reference{place: place{space: incoming}}) })
	}
	bytes := width * w.columnBytes / f.parts
	for offset := 0; offset < bytes; offset += lineBytes {
		w.Prefetch(ir.Mem{Base: w.fetched, Offset: offset})
	}
	w.Advance(w.fetched, bytes)
}

// aimFeeds points the runs that have feeds at their parts of the row which the first of them reads in its next turn.
func (p *wavePart) aimFeeds() {
	var row unsafe.Pointer
	var first *feed
	part := 0
	for _, r := range p.runs {
		s := &r.main().whole[p.thread]
		if s.feed == nil {
			continue
		}
		if first == nil {
			last := s.root.Rows() - 1
			next := min(r.front+1+r.member.trail, last)
			if s.backwards {
				next = last - next
			}
			first, row = s.feed, unsafe.Add(r.fed, next*s.feed.rowBytes)
		}
		*s.incoming = unsafe.Add(row, part%first.parts*first.rowBytes/first.parts)
		part++
	}
}
