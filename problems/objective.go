package problems

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	lapack "gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"github.com/batchsolve/batchsolve/internal/numeric/lanczos"
	"github.com/batchsolve/batchsolve/internal/numeric/matmul"
	"github.com/batchsolve/batchsolve/problems/internal/optimum"
)

// samples are rows of dim features, in row-major order, with a target for each.
type samples struct {
	dim               int
	features, targets []float64
}

func (s samples) len() int { return len(s.targets) }

func (s samples) row(k int) []float64 { return s.features[k*s.dim:][:s.dim] }

func (s samples) slice(lo, hi int) samples {
	return samples{s.dim, s.features[lo*s.dim : hi*s.dim], s.targets[lo:hi]}
}

// Dims returns the size of A, the matrix of the features.
func (s samples) Dims() (rows, columns int) { return s.len(), s.dim }

// SquaredColumnNorms returns the diagonal of AᵀA.
func (s samples) SquaredColumnNorms() []float64 {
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
	features := make([]float64, 0, s.len()*len(kept))
	for k := range s.len() {
		row := s.row(k)
		for _, j := range kept {
			features = append(features, row[j])
		}
	}
	return samples{len(kept), features, s.targets}
}

// Times sets dst to Ax.
func (s samples) Times(dst, x []float64) {
	for k := range dst {
		dst[k] = floats.Dot(s.row(k), x)
	}
}

// AddTransposed adds Aᵀw to dst.
func (s samples) AddTransposed(dst, w []float64) {
	for k, weight := range w {
		if weight != 0 {
			floats.AddScaled(dst, weight, s.row(k))
		}
	}
}

// Gram sets dst to Aᵀ·diag(w)·A + ridge·I. A nil w stands for ones.
func (s samples) Gram(dst, w []float64, ridge float64) {
	clear(dst)
	d := s.dim
	// Four rows at a time save most of the loads and stores of dst.
	var rows [4][]float64
	var weights [4]float64
	waiting, indices := 0, make([]int, d/3)
	for k := range s.len() {
		row, weight := s.row(k), 1.0
		if w != nil {
			weight = w[k]
		}
		if weight == 0 || addSparseProduct(dst, row, weight, indices) {
			continue
		}
		rows[waiting], weights[waiting] = row, weight
		if waiting++; waiting == len(rows) {
			addOuterProducts(dst, &rows, &weights)
			waiting = 0
		}
	}
	if waiting > 0 {
		for k := waiting; k < len(rows); k++ {
			rows[k], weights[k] = rows[0], 0
		}
		addOuterProducts(dst, &rows, &weights)
	}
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

// addOuterProducts adds Σₖ weights[k]·rows[k]·rows[k]ᵀ to the upper triangle of dst.
func addOuterProducts(dst []float64, rows *[4][]float64, weights *[4]float64) {
	d := len(rows[0])
	p, q, r, s := rows[0], rows[1][:d], rows[2][:d], rows[3][:d]
	for i := range p {
		a, b, c, e := weights[0]*p[i], weights[1]*q[i], weights[2]*r[i], weights[3]*s[i]
		out := dst[i*d:][:d]
		for j := i; j < d; j++ {
			out[j] += (a*p[j] + b*q[j]) + (c*r[j] + e*s[j])
		}
	}
}

// squaredNorm returns ‖A‖₂², the largest eigenvalue of the smaller of AᵀA and
// AAᵀ. It is called for every agent, so it keeps its work space in *work.
func (s samples) squaredNorm(work *[]float64) float64 {
	n := min(s.len(), s.dim)
	if n == 0 {
		return 0
	}
	if len(*work) < n*(n+3) {
		*work = make([]float64, n*(n+3))
	}
	g, rest := (*work)[:n*n], (*work)[n*n:]
	switch {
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
	if n >= matmul.Worthwhile {
		return largestEigenvalue(samples{n, g, rest[:n]})
	}
	diagonal, off := rest[:n], rest[n:2*n]
	lapack.Implementation{}.Dsytd2(blas.Upper, n, g, n, diagonal, off, rest[2*n:])
	if !(lapack.Implementation{}).Dsterf(n, diagonal, off) {
		return floats.Dot(s.features, s.features) // the Frobenius norm is an upper bound
	}
	return diagonal[n-1]
}

// largestEigenvalue takes a Gram matrix. Should the search not converge, it returns an upper bound.
func largestEigenvalue(g samples) float64 {
	unit := 0.0
	for i := range g.dim {
		unit = max(unit, g.row(i)[i])
	}
	if !(unit > 0) || math.IsInf(unit, 0) {
		return unit
	}
	low, _ := lanczos.Operator{
		Size: g.dim,
		Multiply: func(y, x []float64, scale float64) {
			for i := range y {
				y[i] = scale*y[i] - floats.Dot(g.row(i), x)/unit
			}
		},
		Tolerance: func(value float64) float64 { return 1e-8 * math.Abs(value) },
	}.Extremes(4*g.dim, false)
	if !low.Converged {
		low.Value -= low.Margin
	}
	return -low.Value * unit
}

// An objective is the smooth part of a centralised problem,
// f(x) = Σₖ ℓ(uₖ, yₖ) + (l2/2)‖x‖² with u = Ax + offsets.
type objective struct {
	samples // with the scale of loss.fold applied to the features
	offsets []float64
	loss    loss
	l2      float64
}

// newObjective pools the parts, of which there is at least one, in their order.
func newObjective(l loss, l2 float64, parts ...samples) *objective {
	rows, dim := 0, parts[0].dim
	for _, part := range parts {
		rows += part.len()
	}
	o := &objective{
		samples: samples{dim, make([]float64, rows*dim), make([]float64, 0, rows)},
		offsets: make([]float64, 0, rows), loss: l, l2: l2,
	}
	for _, part := range parts {
		for k, y := range part.targets {
			scale, offset := l.fold(y)
			floats.ScaleTo(o.row(o.len()), scale, part.row(k))
			o.targets, o.offsets = append(o.targets, y), append(o.offsets, offset)
		}
	}
	return o
}

// arguments sets u to Ax + offsets.
func (o *objective) arguments(u, x []float64) {
	o.Times(u, x)
	floats.Add(u, o.offsets)
}

// centralised returns the problem of minimising f + g.
func (o *objective) centralised(g regulariser) optimum.Problem {
	_, hinge := o.loss.(hingeLoss)
	return optimum.Problem{A: o.samples, Offsets: o.offsets, L2: o.l2, G: g, Loss: optimum.Loss{
		Derivative: func(order int, dst, u []float64) { o.loss.evaluate(order, dst, u, o.targets) },
		Smooth:     o.loss.curvature() > 0, Hinge: hinge,
	}}
}

// A regulariser is the part of a centralised problem that is not smooth.
type regulariser = optimum.Regulariser
