package tensorops

import (
	"slices"
	"sync"
)

// An Entry is one weight of a sparse matrix. Gate is the row of the gate that
// scales it in [Sparse.ApplyGated].
type Entry struct {
	Row, Col int
	Weight   float64
	Gate     int
}

// A Sparse matrix maps the rows of one domain to those of another, alike for
// every coordinate and lane. Its fields are for back ends to read.
type Sparse struct {
	To, From *Domain
	// Row r has the entries Starts[r] to Starts[r+1]-1.
	Starts, Cols, Gates []int32
	Weights             []float64
	// Banded is set if the entries of each [BandRows] rows are in the order of [Sparse.Sharers], and then of their columns.
	Banded bool

	content digest
	// summed and inBands return nil, or a quicker form; see sparse_full.go.
	summed              func() func(x Value) Value
	inBands, transposed func() *Sparse
}

// NewSparse returns the matrix with the given entries. The entries of a row
// are summed in the order given, unless the matrix is so full that [Compile] rewrites its products.
func NewSparse(to, from *Domain, entries []Entry) *Sparse {
	n := len(entries)
	s := &Sparse{
		To: to, From: from, Starts: make([]int32, to.rows+1),
		Cols: make([]int32, n), Gates: make([]int32, n), Weights: make([]float64, n),
	}
	for _, e := range entries {
		if e.Row < 0 || e.Row >= to.rows || e.Col < 0 || e.Col >= from.rows || e.Gate < 0 {
			require(false, "entry %+v of a %d×%d matrix", e, to.rows, from.rows)
		}
		s.Starts[e.Row+1]++
	}
	for r := range to.rows {
		s.Starts[r+1] += s.Starts[r]
	}
	next := slices.Clone(s.Starts)
	for _, e := range entries {
		k := next[e.Row]
		next[e.Row]++
		s.Cols[k], s.Gates[k], s.Weights[k] = int32(e.Col), int32(e.Gate), e.Weight
	}
	s.content = digestOf(bytesOf(s.Starts...), bytesOf(s.Cols...), bytesOf(s.Gates...), bytesOf(s.Weights...))
	s.summed, s.inBands, s.transposed = sync.OnceValue(s.asSum), sync.OnceValue(s.banded), sync.OnceValue(s.transpose)
	return s
}

// Apply returns the product of s and x.
func (s *Sparse) Apply(x Value) Value { return s.apply(x) }

// ApplyGated is Apply with each weight multiplied by its row of gate, a value
// with one coordinate. Gates express links that fail or change, lane by lane.
func (s *Sparse) ApplyGated(x, gate Value) Value {
	require(gate.Dim() == 1 && (len(s.Gates) == 0 || int(slices.Max(s.Gates)) < gate.Domain().rows),
		"a gate needs one coordinate, and a row for every entry's Gate")
	return s.apply(x, gate)
}

func (s *Sparse) apply(x Value, gate ...Value) Value {
	args := append([]Value{x.Broadcast(Shape{s.From, x.Dim()})}, gate...)
	n := operation(OpSparse, Shape{s.To, x.Dim()}, args...)
	n.Sparse, n.content = s, s.content
	return Value{n}
}
