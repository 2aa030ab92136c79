package optimum

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// solve runs the method of multipliers, and returns its best point with that
// point's residual. It stops at the tolerance, or where rounding errors prevail.
// Without a regulariser or a kink, it is Newton's method.
func (n *newton) solve(tolerance float64) (best []float64, residual float64) {
	if n.G.IsZero() && n.duals == nil {
		return n.x, n.descend(tolerance)
	}
	residual = math.Inf(1)
	for round, idle, previous := 0, 0, 1.0; round < 200; round++ {
		n.descend(max(1e-4*previous, finalResidual))
		x, now := n.updateMultipliers()
		if idle++; now < 0.7*residual {
			idle = 0
		}
		if now < residual {
			best, residual = x, now
		}
		if !(now > tolerance) || residual < roundingLevel && idle == 3 || n.spent() {
			break
		}
		if now > previous/5 && residual > roundingLevel/100 {
			n.width = max(n.width/3, 1e-5)
			if floats.Dot(n.mu, n.columns)+n.L2*floats.Sum(n.mu) > 1e-3 {
				floats.Scale(0.2, n.mu)
			}
		}
		previous = min(now, 1)
	}
	return best, residual
}

// updateMultipliers returns a feasible point and its optimality residual. The
// new multipliers are a subgradient of g at that very point, so the residual
// certifies it however it was found.
func (n *newton) updateMultipliers() (x []float64, residual float64) {
	x, n.multipliers = n.envelope(n.x)
	n.arguments(n.u, x)
	if n.duals == nil {
		n.derivative(1, n.slopes, n.u)
	} else {
		copy(n.duals, n.slopes)
		for k, dual := range n.duals {
			// Zero if and only if the dual is a subgradient of the hinge at u.
			residual = max(residual, math.Abs(dual-min(max(dual+n.u[k], 0), 1)))
		}
	}
	return x, max(residual, n.stationarity(x, n.multipliers))
}
