package tensorops

import (
	"cmp"
	"slices"
)

// The mixing matrices of dense networks are sparse only in name. The rewrites here change the order of
// their sums, so they depend on the program alone, and come before any back end.

const (
	// BandRows is the number of rows in a band of a [Sparse] matrix. Bands start at its multiples.
	BandRows = 4
	// A matrix is banded if its rows have so many entries on average, and so large a share of the columns.
	minBandedEntries, minBandedShare = 10, 0.2
	// minComplete is the fewest agents for which one sum is quicker than a row for each.
	minComplete = 8
)

// full reports whether s is the matrix of a dense network, as it was given.
func (s *Sparse) full() bool {
	n := s.To.rows
	return s.To == s.From && s.To.root == nil && n >= minComplete && !s.Banded &&
		float64(len(s.Cols)) >= minBandedShare*float64(n)*float64(n) && !s.repeatsColumns()
}

// asSum returns the way to apply a complete graph's matrix by one sum, or nil for any other.
func (s *Sparse) asSum() func(x Value) Value {
	if !s.full() {
		return nil
	}
	weight, excess, ok := s.complete()
	if !ok {
		return nil
	}
	own := Table(Shape{s.To, 1}, excess)
	return func(x Value) Value { return mulAdd(own, x, x.Sum().Scale(weight)) }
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
// It is nil if s is too sparse for that.
func (s *Sparse) banded() *Sparse {
	if len(s.Cols) < minBandedEntries*s.To.rows || !s.full() {
		return nil
	}
	entries, sharers := make([]Entry, 0, len(s.Cols)), make([]uint8, s.From.rows)
	for r := range s.To.rows {
		if r%BandRows == 0 {
			s.Sharers(sharers, r)
		}
		for k := s.Starts[r]; k < s.Starts[r+1]; k++ {
			entries = append(entries, Entry{Row: r, Col: int(s.Cols[k]), Weight: s.Weights[k], Gate: int(s.Gates[k])})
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
	// An entry in the list of a compressed message costs as much as so many coordinates.
	// Gates cost a band as much as so many, too.
	const perListed, perGate = 32, 16
	s, x, gated := n.Sparse, Value{n.Args[0]}, len(n.Args) > 1
	switch {
	case gated && x.Dim() >= perGate && s.inBands() != nil:
		return s.inBands().ApplyGated(x, Value{n.Args[1]})
	case gated, x.is(OpKeep) && perListed*x.node.Index*len(s.Cols) <= x.node.Size():
	case s.summed() != nil:
		return s.summed()(x)
	case s.inBands() != nil:
		return s.inBands().Apply(x)
	}
	return Value{}
}
