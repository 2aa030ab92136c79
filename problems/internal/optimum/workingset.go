package optimum

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// Up to this dimension, a search on all coordinates at once is as quick.
	workingDim = 256
	// leastIntake is the number of coordinates that may join a small working set at once.
	leastIntake = 64
	// While the set is still changing, its problem is only approached, or solved to roughResidual if the loss has kinks.
	roughResidual = 1e-5
	// After roughPasses passes no coordinate leaves the set, so the search must end.
	roughPasses = 40
	// A coordinate within this share of its threshold joins too, as another minimiser may use it.
	tieMargin = 1e-7
)

// suitsWorkingSets reports whether there are many coordinates, and an l1 term that can hold them at zero.
func (p Problem) suitsWorkingSets() bool {
	if len(p.G.L1) <= workingDim {
		return false
	}
	origin := make([]float64, len(p.G.L1))
	if p.G.Project != nil {
		p.G.Project(origin)
	}
	return floats.Norm(origin, 1) == 0
}

// searchWorkingSets minimises over a set of coordinates, with the others at zero,
// and then lets in those that the gradient pulls away from zero. Once there are
// none, the others are optimal exactly, and the set's residual is that of the whole.
// A pass costs one product with Aᵀ beside the small problem.
func (p Problem) searchWorkingSets() (n *newton, x []float64, residual float64) {
	n = newNewton(p)
	dim, norms := n.dim, n.columns
	n.arguments(n.u, n.x)
	n.derivative(1, n.slopes, n.u)
	x, pull := make([]float64, dim), make([]float64, dim)
	var set []int
	for pass, tolerance := 0, roughResidual; ; pass++ {
		clear(pull)
		p.A.AddTransposed(pull, n.slopes)
		floats.Scale(-1, pull)
		entering := p.G.pulledFromZero(pull, norms, set)
		switch {
		case len(entering) == 0 && tolerance == finalResidual:
			return n, x, residual
		case len(entering) == 0 || pass >= roughPasses:
			tolerance = finalResidual
		case tolerance == roughResidual:
			set = slices.DeleteFunc(set, func(j int) bool { return x[j] == 0 })
		}
		set = append(set, entering[:min(len(entering), max(leastIntake, len(set)/2))]...)
		if slices.Sort(set); len(set) == 0 {
			set = []int{0} // zero is the minimiser, which any set will confirm
		}

		part := p
		part.A, part.G = p.A.Columns(set), p.G.restricted(set, dim)
		n = n.continuedOn(part, gather(x, set), gather(pull, set))
		if tolerance == roughResidual && p.Loss.Smooth {
			n.approach()
			scatter(x, n.x, set)
			continue
		}
		var best []float64
		if best, residual = n.solve(tolerance); best == nil || n.jumps == maxJumps {
			break
		}
		scatter(x, best, set)
	}
	return n, nil, max(residual, roughResidual)
}

// pulledFromZero returns the coordinates outside set that would leave zero under
// the negative gradient pull. The strongest come first, in units of their columns' norms.
func (g Regulariser) pulledFromZero(pull, squaredNorms []float64, set []int) (entering []int) {
	moved := floats.ScaleTo(make([]float64, len(pull)), 1+tieMargin, pull)
	for _, j := range set {
		moved[j] = 0
	}
	g.Prox(moved, slices.Repeat([]float64{1}, len(pull)))
	for j, distance := range moved {
		if distance != 0 {
			entering, moved[j] = append(entering, j), (math.Abs(pull[j])-g.L1[j])/math.Sqrt(squaredNorms[j])
		}
	}
	slices.SortStableFunc(entering, func(i, j int) int { return cmp.Compare(moved[j], moved[i]) })
	return entering
}

// continuedOn returns a search on p, a problem with the same samples, that starts
// at x and keeps what n has learnt of the loss.
func (n *newton) continuedOn(p Problem, x, pull []float64) *newton {
	next := newNewton(p)
	next.x, next.duals = x, n.duals
	next.largestSlopes, next.largestCurvature, next.concave = max(n.largestSlopes, floats.Norm(n.slopes, 2)), n.largestCurvature, n.concave
	// At a minimiser the multipliers cancel the gradient of f.
	floats.AddScaledTo(next.multipliers, pull, -p.L2, x)
	return next
}

func gather(whole []float64, coordinates []int) []float64 {
	part := make([]float64, len(coordinates))
	for k, j := range coordinates {
		part[k] = whole[j]
	}
	return part
}

// scatter sets whole to part at the coordinates and to zero elsewhere, and returns it.
func scatter(whole, part []float64, coordinates []int) []float64 {
	clear(whole)
	for k, j := range coordinates {
		whole[j] = part[k]
	}
	return whole
}
