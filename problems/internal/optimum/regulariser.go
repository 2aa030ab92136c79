package optimum

import "math"

// A Regulariser is the part of a centralised problem that is not smooth:
// g(x) = Σⱼ L1[j]·|xⱼ| on a convex set. The zero value is g = 0.
type Regulariser struct {
	L1 []float64
	// Project, if not nil, projects x on the set in place. Soft thresholding
	// followed by Project must be the prox of g, as it is for boxes, balls about
	// the origin, and products of those.
	Project func(x []float64)
	// Box is set if Project treats each coordinate on its own.
	Box bool
}

// IsZero reports whether g = 0.
func (g Regulariser) IsZero() bool { return g.L1 == nil && g.Project == nil }

// separable reports whether g is a sum over the coordinates.
func (g Regulariser) separable() bool { return g.Project == nil || g.Box }

// Prox replaces x by the minimiser of g(w) + Σⱼ(wⱼ − xⱼ)²/(2·steps[j]). The
// steps must be equal unless g is separable.
func (g Regulariser) Prox(x, steps []float64) {
	for j, weight := range g.L1 {
		x[j] -= math.Copysign(min(math.Abs(x[j]), steps[j]*weight), x[j])
	}
	if g.Project != nil {
		g.Project(x)
	}
}

// restricted returns g as a function of some of its dim coordinates, with the others at zero.
func (g Regulariser) restricted(coordinates []int, dim int) Regulariser {
	part := Regulariser{L1: gather(g.L1, coordinates), Box: g.Box}
	if g.Project != nil {
		whole := make([]float64, dim)
		part.Project = func(x []float64) {
			g.Project(scatter(whole, x, coordinates))
			copy(x, gather(whole, coordinates))
		}
	}
	return part
}
