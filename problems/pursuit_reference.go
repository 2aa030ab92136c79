package problems

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

// A pursuitSolution is the primal solution and the set of dual ones. Those have
// aₖ·x = sign(yₖ) + yₖ/γ on the support of y, and |aₖ·x| ≤ 1 off it.
type pursuitSolution struct {
	primal, dual []float64
	// The rows of free are an orthonormal basis of the directions that the
	// support leaves open. It is nil if there are none.
	free *mat.Dense
	// walls are the atoms off the support in that basis, with aₖ·dual as targets.
	walls samples
}

// primalOf returns γ·shrink(u, 1).
func (d *dictionary) primalOf(u float64) float64 { return d.gamma * (u - min(max(u, -1), 1)) }

// solve minimises the dual, which is piecewise quadratic, by Newton's method
// with a ridge that vanishes with the gradient.
func (d *dictionary) solve() (*pursuitSolution, error) {
	m, q := len(d.b), d.atoms.len()
	x, gradient, hessian := make([]float64, m), make([]float64, m), mat.NewSymDense(m, nil)
	u, y, curvatures := make([]float64, q), make([]float64, q), make([]float64, q)
	size, scale := floats.Norm(d.b, 2), d.gamma*floats.Dot(d.atoms.features, d.atoms.features)/float64(m*q)
	for iteration := range 500 + 5*m {
		d.atoms.Times(u, x)
		for k := range y {
			if y[k], curvatures[k] = d.primalOf(u[k]), 0; y[k] != 0 {
				curvatures[k] = d.gamma
			}
		}
		floats.ScaleTo(gradient, -1, d.b)
		d.atoms.AddTransposed(gradient, y)
		// Atoms with |u| = 1 and y = 0 can hold the search just short of rounding
		// level, so the tolerance loosens as it goes on.
		residual := floats.Norm(gradient, 2)
		if residual <= size*min(1e-9, 1e-14*math.Pow(1.05, float64(iteration))) {
			return d.solution(x, y), nil
		}
		d.atoms.Gram(hessian.RawSymmetric().Data, curvatures, 0.01*scale*math.Sqrt(residual/size))
		var cholesky mat.Cholesky
		direction := mat.NewVecDense(m, nil)
		if !cholesky.Factorize(hessian) || cholesky.SolveVecTo(direction, mat.NewVecDense(m, gradient)) != nil {
			break
		}
		floats.AddScaled(x, -d.lineSearch(u, direction.RawVector().Data), direction.RawVector().Data)
	}
	return nil, schema.Errorf("", "no solution of Ay = b was found; b must be a combination of the columns of A, and gamma within a few orders of magnitude of the signal")
}

// lineSearch returns the t in [0, 1] that minimises the dual at x − t·p, given
// u = Aᵀx. It bisects the slope, which keeps its accuracy where values do not.
func (d *dictionary) lineSearch(u, p []float64) float64 {
	v := make([]float64, len(u))
	d.atoms.Times(v, p)
	low, high, pull := 0.0, 1.0, floats.Dot(d.b, p)
	for range 40 {
		t, slope := (low+high)/2, pull
		for k := range u {
			slope -= v[k] * d.primalOf(u[k]-t*v[k])
		}
		if slope < 0 {
			low = t
		} else {
			high = t
		}
	}
	return high
}

func (d *dictionary) solution(x, y []float64) *pursuitSolution {
	m, s := len(x), &pursuitSolution{primal: y, dual: x}
	support, largest := make([]float64, len(y)), floats.Norm(y, math.Inf(1))
	for k := range y {
		if math.Abs(y[k]) > 1e-8*largest {
			support[k] = 1
		} else {
			y[k] = 0
		}
	}
	gram := mat.NewSymDense(m, nil)
	d.atoms.Gram(gram.RawSymmetric().Data, support, 0)
	values, vectors, err := eigenOfSemidefinite(gram)
	open := slices.IndexFunc(append(values, 1), func(v float64) bool { return v > 0 })
	if err != nil || open == 0 {
		return s
	}
	s.free, s.walls.dim = mat.DenseCopyOf(vectors.Slice(0, m, 0, open).T()), open
	for k := range y {
		if y[k] == 0 {
			wall := make([]float64, open)
			asSamples(s.free, nil).Times(wall, d.atoms.row(k))
			s.walls.features, s.walls.targets = append(s.walls.features, wall...), append(s.walls.targets, floats.Dot(d.atoms.row(k), x))
		}
	}
	return s
}

// distance returns that from x to the set of dual solutions, or NaN if it is
// not found. Within the open directions it projects on the walls by Hildreth's
// method, which is coordinate ascent on their multipliers.
func (s *pursuitSolution) distance(x []float64) float64 {
	offset := floats.SubTo(make([]float64, len(x)), x, s.dual)
	if s.free == nil {
		return floats.Norm(offset, 2)
	}
	basis, v, multipliers := asSamples(s.free, nil), make([]float64, s.walls.dim), make([]float64, s.walls.len())
	basis.Times(v, offset)
	for range 100000 {
		moved := 0.0
		for k, at := range s.walls.targets {
			wall := s.walls.row(k)
			square := floats.Dot(wall, wall)
			if square < 1e-20 {
				continue
			}
			u := at + floats.Dot(wall, v) + multipliers[k]*square
			next := (u - min(max(u, -1), 1)) / square
			floats.AddScaled(v, multipliers[k]-next, wall)
			moved, multipliers[k] = max(moved, math.Abs(next-multipliers[k])*square), next
		}
		if moved <= 1e-13*(1+floats.Norm(multipliers, math.Inf(1))) {
			floats.Scale(-1, v)
			basis.AddTransposed(offset, v)
			return floats.Norm(offset, 2)
		}
	}
	return math.NaN()
}
