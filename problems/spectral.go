package problems

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	lapack "gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"github.com/batchsolve/batchsolve/internal/numeric/lanczos"
	"github.com/batchsolve/batchsolve/internal/numeric/matmul"
)

// largestGram is the most multiplications that are spent on a Gram matrix for the sake of its norm.
const largestGram = 1 << 28

// squaredNorm returns ‖A‖₂², the largest eigenvalue of the smaller of AᵀA and
// AAᵀ. It is called for every agent, so it keeps its work space in *work.
func (s samples) squaredNorm(work *[]float64) float64 {
	n := min(s.len(), s.dim)
	if n == 0 {
		return 0
	}
	if !s.affordsGram() {
		return s.squaredNormByProducts()
	}
	g, rest := s.smallerGram(work)
	if n >= matmul.Worthwhile {
		return normOfGram(samples{dim: n, features: g, targets: rest[:n]})
	}
	diagonal, off := rest[:n], rest[n:2*n]
	lapack.Implementation{}.Dsytd2(blas.Upper, n, g, n, diagonal, off, rest[2*n:])
	if !(lapack.Implementation{}).Dsterf(n, diagonal, off) {
		return floats.Dot(s.features, s.features) // the Frobenius norm is an upper bound
	}
	return diagonal[n-1]
}

func (s samples) affordsGram() bool {
	return s.sparse == nil && float64(min(s.len(), s.dim))*float64(len(s.features)) <= largestGram
}

func (s samples) hasSmallGram() bool {
	return s.affordsGram() && min(s.len(), s.dim) < matmul.Worthwhile
}

// smallerGram returns the smaller of AᵀA and AAᵀ, and room for three of its rows.
// Of a small one, only the upper triangle counts.
func (s samples) smallerGram(work *[]float64) (g, rest []float64) {
	n := min(s.len(), s.dim)
	if len(*work) < n*(n+3) {
		*work = make([]float64, n*(n+3))
	}
	g, rest = (*work)[:n*n], (*work)[n*n:]
	switch {
	case n == 0:
	case n < s.len():
		s.Gram(g, nil, 0)
	case n >= matmul.Worthwhile:
		a := mat.NewDense(n, s.dim, s.features[:n*s.dim])
		g = matmul.Product(a, a.T()).RawMatrix().Data
	default:
		for i := range n {
			for j := i; j < n; j++ {
				g[i*n+j] = floats.Dot(s.row(i), s.row(j))
			}
		}
	}
	return g, rest
}

// squaredNormBelow reports whether ‖A‖₂² < bound, which is so if Gaussian
// elimination of the Gram matrix less bound·I meets only negative pivots.
func (s samples) squaredNormBelow(bound float64, work *[]float64) bool {
	n := min(s.len(), s.dim)
	g, _ := s.smallerGram(work)
	for i := range n {
		row := g[i*n:][:n]
		pivot := row[i] - bound
		if !(pivot < 0) {
			return false
		}
		for j := i + 1; j < n; j++ {
			factor, below := row[j]/pivot, g[j*n:][:n]
			for k := j; k < n; k++ {
				below[k] -= factor * row[k]
			}
		}
	}
	return true
}

// squaredNormByProducts is squaredNorm without a Gram matrix.
func (s samples) squaredNormByProducts() float64 {
	squares := s.squaredRowNorms()
	if min(s.len(), s.dim) == 1 {
		return floats.Sum(squares)
	}
	perSample, perFeature, ones := make([]float64, s.len()), make([]float64, s.dim), repeated(1, s.len())
	// The error of the eigenvalue is about the square of the tolerance.
	return largestEigenvalue(min(s.len(), s.dim), floats.Max(squares), 1e-6, func(x []float64) []float64 {
		if clear(perFeature); s.len() > s.dim {
			s.AddGramTimes(perFeature, ones, x)
			return perFeature
		}
		s.AddTransposed(perFeature, x)
		s.Times(perSample, perFeature)
		return perSample
	})
}

// normOfGram returns the largest eigenvalue of a Gram matrix.
func normOfGram(g samples) float64 {
	unit, image := 0.0, make([]float64, g.dim)
	for i := range g.dim {
		unit = max(unit, g.row(i)[i])
	}
	return largestEigenvalue(g.dim, unit, 1e-8, func(x []float64) []float64 {
		g.Times(image, x)
		return image
	})
}

// largestEigenvalue takes the product with a positive semidefinite matrix whose norm
// is at least unit. Should the search not converge, it returns an upper bound.
func largestEigenvalue(size int, unit, tolerance float64, times func(x []float64) []float64) float64 {
	if !(unit > 0) || math.IsInf(unit, 0) {
		return unit
	}
	low, _ := lanczos.Operator{
		Size: size,
		Multiply: func(y, x []float64, scale float64) {
			for i, image := range times(x) {
				y[i] = scale*y[i] - image/unit
			}
		},
		Tolerance: func(value float64) float64 { return tolerance * math.Abs(value) },
	}.Extremes(4*size, false)
	if !low.Converged {
		low.Value -= low.Margin
	}
	return -low.Value * unit
}
