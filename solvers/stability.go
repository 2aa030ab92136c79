package solvers

import (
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
	for step := 1.0; step > 1e-12; step /= 2 {
		if trackingSettles(n, step) {
			return step / 2, nil
		}
	}
	return 0, errors.New("gradient tracking is not stable on this network with any step above 1e-12")
}

// trackingSettles runs gradient tracking with push-sum on the costs x²/2, and
// reports whether the iterates are smaller in the last quarter than in the one before.
func trackingSettles(n *network.Network, step float64) bool {
	const work = 10_000_000 // weights applied to each vector in a quarter
	x, next, random := make([]float64, n.Agents), make([]float64, n.Agents), seeded.Rand(0, 0, "tracking limit")
	for i := range x {
		x[i] = random.NormFloat64()
	}
	u, y, w := slices.Clone(x), slices.Clone(x), slices.Repeat([]float64{1}, n.Agents)
	var peaks [4]float64
	for quarter := range peaks {
		for range min(max(work/(n.Agents+len(n.Arcs)), 50), 1000) {
			for _, v := range [][]float64{u, w} {
				idealProduct(n, next, v)
				copy(v, next)
			}
			floats.AddScaled(u, -step, y)
			idealProduct(n, next, y)
			floats.SubTo(y, next, x)
			floats.Add(y, floats.DivTo(x, u, w))
			size := floats.Norm(x, math.Inf(1))
			if !(size < 1e6) || size < 1e-9 {
				return size < 1e-9
			}
			peaks[quarter] = max(peaks[quarter], size)
		}
	}
	return peaks[3] < peaks[2]
}
