package tensorops

import (
	"math"
	"slices"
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

	content digest
}

// NewSparse returns the matrix with the given entries. The entries of a row
// are summed in the order given.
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
	return s
}

// KeepsToOwners reports whether every entry of s refers, through its Cols or Gates, to a row
// of from that has the entry's own owner.
func (s *Sparse) KeepsToOwners(rows []int32, from *Domain) bool {
	if s.To.Root() != from.Root() {
		return false
	}
	for owner := range from.Root().Rows() {
		for _, row := range rows[s.Starts[s.To.Start(owner)]:s.Starts[s.To.Start(owner+1)]] {
			if int(row) < from.Start(owner) || int(row) >= from.Start(owner+1) {
				return false
			}
		}
	}
	return true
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

// An Affine is the map x ↦ Matrix·x + Bias. Matrix is in row-major order, and
// a nil Bias is −0, which changes no sum.
type Affine struct{ Matrix, Bias []float64 }

// A Dense matrix is block diagonal: a small affine map for each row of Over,
// alike for every lane. Its fields are for back ends to read.
type Dense struct {
	To, From Shape
	Over     *Domain
	Blocks   []DenseBlock
	Weights  []float64
	// Original, if not nil, is the matrix of which this is the transpose. A back end
	// that needs both may keep only its coefficients in cache.
	Original *Dense

	shared  bool // one block throughout
	content digest
}

// A DenseBlock reads Inputs elements from element In on, counted across rows,
// and writes Outputs elements from element Out on. From Dense.Weights[Weights]
// on lie its Outputs biases, and then Outputs coefficients for each input.
type DenseBlock struct{ In, Inputs, Out, Outputs, Weights int }

// NewDense returns the matrix with the given blocks, or with one block throughout.
//
// If to and from have one domain, there is a block for each of its rows.
// Otherwise they must have one root, there is a block for each row of the root,
// and its inputs and outputs are all elements of the rows that it owns. So
// from the agents to their samples, a block is an agent's data matrix.
func NewDense(to, from Shape, blocks []Affine) *Dense {
	d := &Dense{To: to, From: from, Over: to.Domain, shared: len(blocks) == 1}
	start := func(s Shape, block int) int { return block * s.Dim }
	if to.Domain != from.Domain {
		d.Over = to.Domain.Root()
		start = func(s Shape, block int) int { return s.Domain.Start(block) * s.Dim }
		require(from.Domain.Root() == d.Over, "a dense matrix between domains with different roots")
	}
	require(len(blocks) == d.Over.rows || len(blocks) == 1, "%d blocks for %d rows", len(blocks), d.Over.rows)
	d.Blocks = make([]DenseBlock, d.Over.rows)
	size := 0
	for i := range d.Blocks {
		b, affine := &d.Blocks[i], blocks[min(i, len(blocks)-1)]
		b.In, b.Out = start(from, i), start(to, i)
		b.Inputs, b.Outputs = start(from, i+1)-b.In, start(to, i+1)-b.Out
		if len(affine.Matrix) != b.Inputs*b.Outputs || affine.Bias != nil && len(affine.Bias) != b.Outputs {
			require(false, "block %d does not map %d inputs to %d outputs", i, b.Inputs, b.Outputs)
		}
		if i < len(blocks) {
			b.Weights, size = size, size+(b.Inputs+1)*b.Outputs
		}
	}
	d.Weights = make([]float64, size, size+8) // spares a back end a copy if it reads whole vectors
	for i, b := range d.Blocks[:min(len(blocks), len(d.Blocks))] {
		b.pack(d.Weights[b.Weights:], blocks[i])
	}
	d.content = digestOf(bytesOf(int64(len(blocks))), bytesOf(d.Weights...))
	return d
}

func (b DenseBlock) pack(weights []float64, affine Affine) {
	for m := range b.Outputs {
		weights[m] = math.Copysign(0, -1)
	}
	copy(weights, affine.Bias)
	for k := range b.Inputs {
		for m := range b.Outputs {
			weights[(k+1)*b.Outputs+m] = affine.Matrix[m*b.Inputs+k]
		}
	}
}

// Transposed returns the transpose of d without its biases.
func (d *Dense) Transposed() *Dense {
	blocks := make([]Affine, len(d.Blocks))
	for i, b := range d.Blocks {
		// The packed coefficients are the transpose in row-major order.
		blocks[i].Matrix = d.Weights[b.Weights+b.Outputs:][:b.Inputs*b.Outputs]
	}
	if d.shared && len(blocks) > 0 {
		blocks = blocks[:1]
	}
	t := NewDense(d.From, d.To, blocks)
	t.Original = d
	return t
}

// Apply returns the image of x.
func (d *Dense) Apply(x Value) Value {
	n := operation(OpDense, d.To, x.Broadcast(d.From))
	n.Dense, n.content = d, d.content
	return Value{n}
}
