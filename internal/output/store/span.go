package store

import (
	"maps"
	"os"
	"slices"

	"github.com/batchsolve/batchsolve/internal/system/atomicfile"
)

// A Span is a run of replicas with one source.
type Span struct {
	First, Count int
	// Block holds the replicas, and maybe others. It is nil if none does.
	Block *Block
}

// Skip returns the number of replicas in the block before those of the span.
func (s Span) Skip() int { return s.First - s.Block.First }

// Finished divides the first replicas of a cell by the finished blocks that hold them.
func (s *Store) Finished(c Cell, replicas int) []Span {
	s.mu.Lock()
	defer s.mu.Unlock()
	return cover(Span{Count: replicas}, s.finished[c])
}

// Units returns, for each unit of which anything is stored, the number of replicas up to the last that is.
func (s *Store) Units() map[string]int {
	s.mu.Lock()
	defer s.mu.Unlock()
	units := map[string]int{}
	for _, blocks := range slices.AppendSeq(slices.Collect(maps.Values(s.finished)), maps.Values(s.checkpoints)) {
		for _, b := range blocks {
			units[b.Unit] = max(units[b.Unit], b.First+b.Count)
		}
	}
	return units
}

// Started returns a snapshot of the store's checkpoints.
func (s *Store) Started() Checkpoints {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.started()
}

// Checkpoints lists the unfinished blocks of each cell, the furthest first.
type Checkpoints map[Cell][]*Block

func (s *Store) started() Checkpoints {
	all := Checkpoints{}
	for _, path := range slices.Sorted(maps.Keys(s.checkpoints)) {
		for _, b := range s.checkpoints[path] {
			all[b.Cell] = append(all[b.Cell], b)
		}
	}
	for _, blocks := range all {
		slices.SortStableFunc(blocks, func(a, b *Block) int { return b.Round - a.Round })
	}
	return all
}

// Divide divides a span by the furthest usable checkpoint of each replica.
func (all Checkpoints) Divide(c Cell, whole Span, usable func(*Block) bool) []Span {
	spans := []Span{whole}
	for _, b := range all[c] {
		if !usable(b) {
			continue
		}
		var divided []Span
		for _, span := range spans {
			if span.Block == nil {
				divided = append(divided, cover(span, []*Block{b})...)
			} else {
				divided = append(divided, span)
			}
		}
		spans = divided
	}
	return spans
}

// cover divides a span by blocks, which may overlap. It sorts them.
func cover(whole Span, blocks []*Block) []Span {
	slices.SortFunc(blocks, func(a, b *Block) int { return a.First - b.First })
	var spans []Span
	next, end := whole.First, whole.First+whole.Count
	extend := func(to int, b *Block) {
		if to = min(to, end); to > next {
			spans, next = append(spans, Span{next, to - next, b}), to
		}
	}
	for _, b := range blocks {
		extend(b.First, nil)
		extend(b.First+b.Count, b)
	}
	extend(end, nil)
	return spans
}

// Prune removes the checkpoints whose replicas have all finished or got
// further. It first waits for what overtook them to reach the disk.
func (s *Store) Prune() { s.prune(true) }

func (s *Store) prune(wait bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	started := s.started()
	needed := func(b *Block) bool {
		further := func(other *Block) bool { return other.Program == b.Program && other.Round > b.Round }
		for _, span := range cover(Span{First: b.First, Count: b.Count}, s.finished[b.Cell]) {
			if span.Block == nil && slices.ContainsFunc(started.Divide(b.Cell, span, further), func(s Span) bool { return s.Block == nil }) {
				return true
			}
		}
		return false
	}
	overtaken := map[string]bool{}
	for path, blocks := range s.checkpoints {
		overtaken[path] = !slices.ContainsFunc(blocks, needed)
	}
	atRisk := func(b *Block) bool {
		return slices.ContainsFunc(slices.Concat(s.finished[b.Cell], started[b.Cell]), func(other *Block) bool {
			return !overtaken[other.path] && other.overlaps(b) && s.sync(other.path) != nil
		})
	}
	for path, blocks := range s.checkpoints {
		durable, ours := s.durable[path]
		if overtaken[path] && (ours && !durable || wait && !slices.ContainsFunc(blocks, atRisk)) {
			_ = os.Remove(path) // one that stays costs only space
			delete(s.checkpoints, path)
			delete(s.durable, path)
		}
	}
}

func (b *Block) overlaps(other *Block) bool {
	return b.First < other.First+other.Count && other.First < b.First+b.Count
}

func (s *Store) sync(path string) error {
	if s.durable[path] {
		return nil
	}
	if err := atomicfile.Sync(path); err != nil {
		return err
	}
	s.durable[path] = true
	return nil
}
