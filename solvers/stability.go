package solvers

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/batchsolve/batchsolve/internal/numeric/seeded"
	"github.com/batchsolve/batchsolve/network"
)

// idealProduct sets dst to Wv, on links that never fail.
func idealProduct(n *network.Network, dst, v []float64) {
	floats.MulTo(dst, n.Self, v)
	for _, a := range n.Arcs {
		dst[a.To] += a.Weight * v[a.From]
	}
}

// leastPushWeight returns the smallest weight that push-sum gives any agent in
// its first thousand rounds.
func leastPushWeight(n *network.Network) (float64, error) {
	if err := lacks(n, network.ColumnStochastic); err != nil {
		return 0, err
	}
	least, w, next := 1.0, slices.Repeat([]float64{1}, n.Agents), make([]float64, n.Agents)
	for range 1000 {
		if idealProduct(n, next, w); floats.EqualApprox(w, next, 1e-12) {
			break
		}
		least, w, next = min(least, floats.Min(next)), next, w
	}
	return least, nil
}

// trackingLimit returns the step up to which gradient tracking is stable if
// every cost has curvature 1. The modes of the iteration are the roots z of
// (z − λ)² + α(z − 1), with λ an eigenvalue of W. If W is symmetric, a root
// first leaves the unit disc at z = −1. For other matrices the known bounds are
// too small to be of use, so the limit is found by trial, and then halved.
func trackingLimit(n *network.Network) (float64, error) {
	if err := lacks(n, network.ColumnStochastic); err != nil {
		return 0, err
	}
	if n.Require(network.Symmetric) == nil {
		return (1 + n.LambdaMin()) * (1 + n.LambdaMin()) / 2, nil
	}
	return halfStableStep(n, 1, func(step float64, x []float64) func() {
		u, y, w, next := slices.Clone(x), slices.Clone(x), slices.Repeat([]float64{1}, n.Agents), make([]float64, n.Agents)
		return func() { // with push-sum
			for _, v := range [][]float64{u, w} {
				idealProduct(n, next, v)
				copy(v, next)
			}
			floats.AddScaled(u, -step, y)
			idealProduct(n, next, y)
			floats.SubTo(y, next, x)
			floats.Add(y, floats.DivTo(x, u, w))
		}
	})
}

// pushPullLimit is trackingLimit for [PushPull]. It is always found by trial.
func pushPullLimit(n *network.Network) (float64, error) {
	pull, push := n, n
	if n.Require(network.RowStochastic) != nil {
		pull = n.Opposite()
	} else if n.Require(network.ColumnStochastic) != nil {
		push = n.Opposite()
	}
	if err := cmp.Or(lacks(pull, network.RowStochastic), lacks(push, network.ColumnStochastic)); err != nil {
		return 0, err
	}
	// On a directed ring, large steps can be stable where middling ones are not.
	return halfStableStep(n, 6, func(step float64, x []float64) func() {
		y, moved, pushed := slices.Clone(x), make([]float64, n.Agents), make([]float64, n.Agents)
		return func() {
			floats.AddScaledTo(moved, x, -step, y)
			idealProduct(push, pushed, y)
			floats.SubTo(y, pushed, x)
			idealProduct(pull, x, moved)
			floats.Add(y, x)
		}
	})
}

// A trialMethod starts at x on the costs x²/2, and returns a round, which updates x.
type trialMethod func(step float64, x []float64) (round func())

// halfStableStep returns half the largest power of two, up to 1, that begins a run of so many at which a method settles.
func halfStableStep(n *network.Network, run int, m trialMethod) (float64, error) {
	for step, settled := 1.0, 0; step > 1e-12; step /= 2 {
		if settled++; !m.settles(n, step) {
			settled = 0
		} else if settled == run {
			return math.Ldexp(step, run-2), nil
		}
	}
	return 0, errors.New("gradient tracking is not stable on this network with any step above 1e-12")
}

// settles reports whether the iterates are smaller in the last quarter of a run than in the one before.
func (m trialMethod) settles(n *network.Network, step float64) bool {
	const work = 10_000_000 // weights applied to each vector in a quarter
	x, random := make([]float64, n.Agents), seeded.Rand(0, 0, "tracking limit")
	for i := range x {
		x[i] = random.NormFloat64()
	}
	round := m(step, x)
	var peaks [4]float64
	for quarter := range peaks {
		for range min(max(work/(n.Agents+len(n.Arcs)), 50), 1000) {
			round()
			size := floats.Norm(x, math.Inf(1))
			if !(size < 1e6) || size < 1e-9 {
				return size < 1e-9
			}
			peaks[quarter] = max(peaks[quarter], size)
		}
	}
	return peaks[3] < peaks[2]
}
