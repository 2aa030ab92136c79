package tensorops

import (
	"cmp"
	"slices"
)

// The mixing matrices of dense networks are sparse only in name. The rewrites here change the order of
// their sums, so they depend on the matrix alone, and come before any back end.

const (
	// BandRows is the number of rows in a band of a [Sparse] matrix. Bands start at its multiples.
	BandRows = 4
	// A matrix is banded if its rows have so many entries on average, and so large a share of the columns.
	minBandedEntries, minBandedShare = 10, 0.2
	// minComplete is the fewest agents for which one sum is quicker than a row for each.
	minComplete = 8
)

func (s *Sparse) rewrite() func(x Value) Value {
	n := s.To.rows
	if s.To != s.From || s.To.root != nil || n < minComplete || s.Banded ||
		float64(len(s.Cols)) < minBandedShare*float64(n)*float64(n) || s.repeatsColumns() {
		return nil
	}
	if weight, excess, ok := s.complete(); ok {
		own := Table(Shape{s.To, 1}, excess)
		return func(x Value) Value { return mulAdd(own, x, x.Sum().Scale(weight)) }
	}
	if len(s.Cols) < minBandedEntries*n {
		return nil
	}
	return s.banded().Apply
}

func (s *Sparse) repeatsColumns() bool {
	lastRow := slices.Repeat([]int{-1}, s.From.rows)
	for r := range s.To.rows {
		for _, col := range s.Cols[s.Starts[r]:s.Starts[r+1]] {
			if lastRow[col] == r {
				return true
			}
			lastRow[col] = r
		}
	}
	return false
}

// complete reports whether s has one weight everywhere off its diagonal, and returns by how much that exceeds it.
func (s *Sparse) complete() (weight float64, excess []float64, ok bool) {
	n, others := s.To.rows, 0
	excess = make([]float64, n)
	for r := range n {
		for k := s.Starts[r]; k < s.Starts[r+1]; k++ {
			switch {
			case int(s.Cols[k]) == r:
				excess[r] = s.Weights[k]
			case others > 0 && s.Weights[k] != weight:
				return 0, nil, false
			default:
				weight, others = s.Weights[k], others+1
			}
		}
	}
	for r := range excess {
		excess[r] -= weight
	}
	return weight, excess, others == n*(n-1)
}

// Sharers sets a bit in sharers[c] for each row that has the column c, in the band from the given row on.
func (s *Sparse) Sharers(sharers []uint8, first int) {
	clear(sharers)
	for r := first; r < min(first+BandRows, s.To.rows); r++ {
		for _, col := range s.Cols[s.Starts[r]:s.Starts[r+1]] {
			sharers[col] |= 1 << (r - first)
		}
	}
}

// banded returns s in an order that lets the rows of a band load each source once for them all.
func (s *Sparse) banded() *Sparse {
	entries, sharers := make([]Entry, 0, len(s.Cols)), make([]uint8, s.From.rows)
	for r := range s.To.rows {
		if r%BandRows == 0 {
			s.Sharers(sharers, r)
		}
		for k := s.Starts[r]; k < s.Starts[r+1]; k++ {
			entries = append(entries, Entry{Row: r, Col: int(s.Cols[k]), Weight: s.Weights[k]})
		}
		slices.SortFunc(entries[s.Starts[r]:], func(a, b Entry) int {
			return cmp.Or(int(sharers[a.Col])-int(sharers[b.Col]), a.Col-b.Col)
		})
	}
	banded := NewSparse(s.To, s.From, entries)
	banded.Banded = true
	return banded
}

// quickerSparse returns the rewritten form of a sparse product, if it has one.
func quickerSparse(n *Node) Value {
	x := n.Args[0]
	// Short lists of compressed messages are quicker still, though an entry costs as much as many coordinates.
	const perListed = 32
	if len(n.Args) > 1 || x.Op == OpKeep && perListed*x.Index*len(n.Sparse.Cols) <= x.Size() || n.Sparse.rewritten() == nil {
		return Value{}
	}
	return n.Sparse.rewritten()(Value{x})
}
