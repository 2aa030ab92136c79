// Package lanczos finds the extreme eigenvalues of a symmetric matrix from its products with vectors.
package lanczos

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/batchsolve/batchsolve/internal/numeric/seeded"
)

// An Operator is a symmetric matrix of two rows or more, whose norm is not far below 1.
type Operator struct {
	Size int
	// Multiply sets y to Ax + scale·y.
	Multiply func(y, x []float64, scale float64)
	// Known, unless it is nil, is a unit eigenvector that the search leaves out.
	Known []float64
	// Tolerance returns the residual at which an estimate has converged. An
	// eigenvalue lies within the residual, and usually within about its square.
	Tolerance func(value float64) float64
}

// An Estimate of an extreme eigenvalue lies inside the spectrum. The eigenvalue is at most Margin beyond it.
type Estimate struct {
	Value, Margin float64
	Converged     bool
}

// Extremes returns the smallest eigenvalue, and the largest if it is wanted. It
// stops after the given steps, or when those have converged.
// It keeps two vectors: the orthogonality that they lose only repeats
// eigenvalues that have converged already.
func (o Operator) Extremes(steps int, wantHigh bool) (low, high Estimate) {
	v, previous := make([]float64, o.Size), make([]float64, o.Size)
	r := seeded.Rand(0, 0, "lanczos")
	for i := range v {
		v[i] = r.NormFloat64()
	}
	o.deflate(v)
	floats.Scale(1/math.Sqrt(floats.Dot(v, v)), v)

	t := tridiagonal{make([]float64, 0, 32), make([]float64, 0, 32)}
	var stages []tridiagonal // that high has not seen
	var beta float64
	for step, check := 1, 16; ; step++ {
		o.Multiply(previous, v, -beta)
		v, previous = previous, v
		alpha := floats.Dot(v, previous)
		floats.AddScaled(v, -alpha, previous)
		o.deflate(v)
		beta = math.Sqrt(floats.Dot(v, v))
		t.diagonal, t.beside = append(t.diagonal, alpha), append(t.beside, beta)

		exhausted := beta < 1e-11*(1+math.Abs(alpha))
		if exhausted || step == check || step == steps {
			check += 8 + step/16
			o.refine(&low, t, 1)
			low.Converged = low.Converged || exhausted
			// Unless it is wanted, the largest only serves the margin of a smallest that does not converge.
			if stages = append(stages, t); wantHigh || step == steps && !low.Converged {
				for _, t := range stages {
					o.refine(&high, t, -1)
				}
				high.Converged, stages = high.Converged || exhausted, stages[:0]
			}
			if low.Converged && (high.Converged || !wantHigh) {
				return low, high
			}
			if step == steps {
				break
			}
		}
		floats.Scale(1/beta, v)
	}
	for _, e := range []*Estimate{&low, &high} {
		if !e.Converged {
			e.Margin = (high.Value - low.Value) * shortfall(o.Size, len(t.diagonal))
		}
	}
	return low, high
}

func (o Operator) deflate(v []float64) {
	if o.Known != nil {
		floats.AddScaled(v, -floats.Dot(v, o.Known), o.Known)
	}
}

// refine updates the estimate of the smallest eigenvalue, or with sign −1 of the largest.
func (o Operator) refine(e *Estimate, t tridiagonal, sign float64) {
	if !e.Converged {
		value, residual := t.smallest(sign)
		*e = Estimate{sign * value, residual, residual <= o.Tolerance(sign*value)}
	}
}

// shortfall bounds the error of an extreme estimate, as a fraction of the
// distance between the two, for all but one start in 10⁹ (Kuczyński and
// Woźniakowski's bound: 1.648·√n·exp(−√ε(2k−1)) is the chance of a relative error ε).
func shortfall(n, steps int) float64 {
	root := math.Log(1.648e9*math.Sqrt(float64(n))) / float64(2*steps-1)
	return root * root / (1 - 2*root*root)
}

// A tridiagonal is the matrix as the Lanczos vectors see it. The last of beside
// couples it to the vector to come.
type tridiagonal struct{ diagonal, beside []float64 }

// smallest returns the smallest eigenvalue of sign·t, and the residual of its Ritz vector.
func (t tridiagonal) smallest(sign float64) (value, residual float64) {
	size := len(t.diagonal)
	pivots := make([]float64, size)
	// definite factors sign·t − shift as LDLᵀ, and reports whether D is positive.
	definite := func(shift float64) bool {
		carry := 0.0
		for i, d := range t.diagonal {
			if pivots[i] = sign*d - shift - carry; !(pivots[i] > 0) {
				return false
			}
			carry = t.beside[i] * t.beside[i] / pivots[i]
		}
		return true
	}
	scale := floats.Norm(t.diagonal, math.Inf(1)) + 2*floats.Max(t.beside) + 1e-100
	below, above := -2*scale, 2*scale
	for range 56 {
		if middle := (below + above) / 2; definite(middle) {
			below = middle
		} else {
			above = middle
		}
	}

	// Inverse iteration. With −beside off the diagonal, which changes only
	// signs in the eigenvectors, the wanted one is positive and nothing cancels.
	definite(below - 1e-15*scale)
	x := make([]float64, size)
	floats.AddConst(1, x)
	for range 3 {
		for i := 1; i < size; i++ {
			x[i] += t.beside[i-1] / pivots[i-1] * x[i-1]
		}
		x[size-1] /= pivots[size-1]
		for i := size - 2; i >= 0; i-- {
			x[i] = (x[i] + t.beside[i]*x[i+1]) / pivots[i]
		}
		floats.Scale(1/floats.Norm(x, 2), x)
	}
	return above, t.beside[size-1] * x[size-1]
}
