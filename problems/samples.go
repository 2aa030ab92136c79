package problems

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/batchsolve/batchsolve/internal/numeric/matmul"
	"github.com/batchsolve/batchsolve/internal/numeric/sparse"
	"github.com/batchsolve/batchsolve/internal/system/pages"
	"github.com/batchsolve/batchsolve/problems/internal/optimum"
)

// samples are rows of dim features, with a target for each. The features are
// in sparse, or if that is nil in features, in row-major order.
type samples struct {
	dim               int
	features, targets []float64
	sparse            *sparse.Matrix
}

func (s samples) len() int { return len(s.targets) }

// row returns the features of a dense sample.
func (s samples) row(k int) []float64 { return s.features[k*s.dim:][:s.dim] }

// values returns the stored features, one row after another.
func (s samples) values() []float64 {
	if m := s.sparse; m != nil {
		return m.Values[m.Starts[0]:m.Starts[m.Rows()]]
	}
	return s.features
}

// valuesOf returns the stored features of one row.
func (s samples) valuesOf(k int) []float64 {
	if s.sparse != nil {
		_, values := s.sparse.Row(k)
		return values
	}
	return s.row(k)
}

// dense returns all features, zeros included.
func (s samples) dense() []float64 {
	if s.sparse != nil {
		return s.sparse.Dense()
	}
	return s.features
}

func (s samples) slice(lo, hi int) samples {
	if s.sparse != nil {
		return samples{dim: s.dim, targets: s.targets[lo:hi], sparse: s.sparse.Slice(lo, hi)}
	}
	return samples{dim: s.dim, features: s.features[lo*s.dim : hi*s.dim], targets: s.targets[lo:hi]}
}

// like returns no samples of the form of s, with room for so many rows and stored features.
func (s samples) like(rows, values int) samples {
	empty := samples{dim: s.dim, targets: make([]float64, 0, rows)}
	if s.sparse != nil {
		empty.sparse = s.sparse.Like(rows, values)
	} else {
		empty.features = pages.Make[float64](values)[:0]
	}
	return empty
}

// add appends row k of samples of the same form.
func (s *samples) add(from samples, k int) {
	if s.targets = append(s.targets, from.targets[k]); s.sparse != nil {
		s.sparse.AddRow(from.sparse.Row(k))
	} else {
		s.features = append(s.features, from.row(k)...)
	}
}

// joined returns a copy of the rows of all parts, of which there is at least one.
func joined(parts []samples) samples {
	rows, values := 0, 0
	for _, part := range parts {
		rows, values = rows+part.len(), values+len(part.values())
	}
	all := parts[0].like(rows, values)
	for _, part := range parts {
		if all.sparse == nil {
			all.features, all.targets = append(all.features, part.features...), append(all.targets, part.targets...)
			continue
		}
		for k := range part.len() {
			all.add(part, k)
		}
	}
	return all
}

// squaredRowNorms returns the diagonal of AAᵀ.
func (s samples) squaredRowNorms() []float64 {
	if s.sparse != nil {
		return s.sparse.SquaredRowNorms()
	}
	squares := make([]float64, s.len())
	for k := range squares {
		squares[k] = floats.Dot(s.row(k), s.row(k))
	}
	return squares
}

// Dims returns the size of A, the matrix of the features.
func (s samples) Dims() (rows, columns int) { return s.len(), s.dim }

// SquaredColumnNorms returns the diagonal of AᵀA.
func (s samples) SquaredColumnNorms() []float64 {
	if s.sparse != nil {
		return s.sparse.SquaredColumnNorms()
	}
	squares := make([]float64, s.dim)
	for k := range s.len() {
		for j, a := range s.row(k) {
			squares[j] += a * a
		}
	}
	return squares
}

// Columns returns the samples with only the given features.
func (s samples) Columns(kept []int) optimum.Matrix {
	if s.sparse != nil {
		return samples{dim: len(kept), targets: s.targets, sparse: s.sparse.Select(kept)}
	}
	features := make([]float64, 0, s.len()*len(kept))
	for k := range s.len() {
		row := s.row(k)
		for _, j := range kept {
			features = append(features, row[j])
		}
	}
	return samples{dim: len(kept), features: features, targets: s.targets}
}

// Times sets dst to Ax.
func (s samples) Times(dst, x []float64) {
	if s.sparse != nil {
		s.sparse.Times(dst, x)
		return
	}
	for k := range dst {
		dst[k] = floats.Dot(s.row(k), x)
	}
}

// AddTransposed adds Aᵀw to dst.
func (s samples) AddTransposed(dst, w []float64) {
	if s.sparse != nil {
		s.sparse.AddTransposed(dst, w)
		return
	}
	for k, weight := range w {
		if weight != 0 {
			floats.AddScaled(dst, weight, s.row(k))
		}
	}
}

// AddGramTimes adds Aᵀ·diag(w)·Ax to dst.
func (s samples) AddGramTimes(dst, w, x []float64) {
	if s.sparse != nil {
		s.sparse.AddGramTimes(dst, w, x)
		return
	}
	matmul.AddGramTimes(dst, s.features, w, x)
}

// Gram sets dst to Aᵀ·diag(w)·A + ridge·I. A nil w stands for ones.
func (s samples) Gram(dst, w []float64, ridge float64) {
	if s.sparse != nil {
		s.sparse.Gram(dst, w, ridge)
		return
	}
	clear(dst)
	d := s.dim
	dense, indices := matmul.NewGram(d), make([]int, d/3)
	for k := range s.len() {
		row, weight := s.row(k), 1.0
		if w != nil {
			weight = w[k]
		}
		if weight != 0 && !addSparseProduct(dst, row, weight, indices) {
			dense.Add(row, weight)
		}
	}
	dense.Finish(dst)
	for i := range d {
		dst[i*d+i] += ridge
		for j := range i {
			dst[i*d+j] = dst[j*d+i]
		}
	}
}

// addSparseProduct adds weight·row·rowᵀ to the upper triangle of dst, unless the
// row has enough nonzero entries to fill the work space indices.
func addSparseProduct(dst, row []float64, weight float64, indices []int) bool {
	count := 0
	for j, a := range row {
		if count == len(indices) {
			return false
		}
		if indices[count] = j; math.Float64bits(a)<<1 != 0 { // compiles without a branch
			count++
		}
	}
	for k, i := range indices[:count] {
		out, a := dst[i*len(row):], weight*row[i]
		for _, j := range indices[k:count] {
			out[j] += a * row[j]
		}
	}
	return true
}
