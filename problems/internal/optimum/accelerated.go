package optimum

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// An approach ends once its steps have shrunk by this factor, or after approachBudget of them.
	approachFactor = 1e-2
	approachBudget = 1000
)

// approach moves x towards the minimiser of a smooth loss plus g, and sets the
// slopes there. It is the accelerated proximal gradient method, with the restarts of
// O'Donoghue and Candès, "Adaptive Restart for Accelerated Gradient Schemes". It
// cannot reach full accuracy, but sorts out the zeros of x at a product with A and
// one with Aᵀ for each step, where Newton's method takes a factorisation for every few zeros.
func (n *newton) approach() {
	vector := func() []float64 { return make([]float64, n.dim) }
	n.arguments(n.u, n.x)
	ahead, aheadU := slices.Clone(n.x), slices.Clone(n.u)
	next, move, steps := vector(), vector(), vector()
	// The steps are μ/bound, where the bound rises until it holds along each move.
	bound, momentum, goal := 1e-2, 1.0, 0.0
	for k := 0; k < approachBudget; k++ {
		n.derivative(1, n.slopes, aheadU)
		n.A.AddTransposed(floats.ScaleTo(n.gradient, n.L2, ahead), n.slopes)
		floats.ScaleTo(steps, 1/bound, n.mu)
		n.G.Prox(floats.SubTo(next, ahead, floats.MulTo(next, steps, n.gradient)), steps)
		n.arguments(n.trialU, next)
		n.derivative(1, n.trial, n.trialU)

		var size, bend, turn float64
		for j, d := range floats.SubTo(move, next, ahead) {
			size, bend, turn = size+d*d/n.mu[j], bend+n.L2*d*d, turn+d*(next[j]-n.x[j])/n.mu[j]
		}
		for i, u := range n.trialU {
			bend += (n.trial[i] - n.slopes[i]) * (u - aheadU[i])
		}
		if !(bend <= bound*size) {
			bound *= 1.5
			continue
		}
		if turn < 0 {
			momentum = 1
		}
		previous := momentum
		momentum = (1 + math.Sqrt(1+4*momentum*momentum)) / 2
		extrapolate(ahead, n.x, next, (previous-1)/momentum)
		extrapolate(aheadU, n.u, n.trialU, (previous-1)/momentum)
		if size *= bound * bound; goal == 0 {
			goal = size * approachFactor * approachFactor
		}
		if size <= goal {
			break
		}
	}
	n.derivative(1, n.slopes, n.u)
}

// extrapolate moves current to next, and sets ahead further on by a share of that move.
func extrapolate(ahead, current, next []float64, share float64) {
	for j, v := range next {
		ahead[j], current[j] = v+share*(v-current[j]), v
	}
}
