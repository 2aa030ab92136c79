package problems

import (
	"math"

	"github.com/batchsolve/batchsolve/tensorops"
)

func squaredNorm(x tensorops.Value) tensorops.Value { return x.Dot(x) }

// point returns one vector that all rows share.
func point(x []float64) tensorops.Value {
	return tensorops.Table(tensorops.Shape{Domain: tensorops.Global, Dim: len(x)}, x)
}

// rootOfSum finishes a metric whose coordinates are squared distances.
func rootOfSum(_ int, squares []float64) float64 {
	sum := 0.0
	for _, square := range squares {
		sum += square
	}
	return math.Sqrt(sum)
}

func disagreement(_ *tensorops.Routine, x tensorops.Value) tensorops.Value {
	mean := meanOf(x)
	return squaredNorm(x.Sub(mean.high)).Mean().Sub(squaredNorm(mean.low)).Max(tensorops.Const(0))
}

// consensusMetric is √(meanᵢ ‖xᵢ − x̄‖²).
func consensusMetric() Metric {
	return Metric{Name: "consensus", Measure: disagreement, Finish: rootOfSum}
}

// errorMetrics returns error and mean-error. The first needs no pass of its
// own, since error² = consensus² + mean-error².
func errorMetrics(optimum []float64) []Metric {
	target := split(optimum, point)
	bias := func(_ *tensorops.Routine, x tensorops.Value) tensorops.Value {
		return squaredNorm(meanOf(x).less(target))
	}
	both := func(r *tensorops.Routine, x tensorops.Value) tensorops.Value {
		return tensorops.Concat(disagreement(r, x), bias(r, x))
	}
	return []Metric{
		{Name: "error", Measure: both, Finish: rootOfSum},
		{Name: "mean-error", Measure: bias, Finish: rootOfSum},
	}
}

// distanceMetrics returns the errorMetrics, unless the optimum is nil, and then consensus.
func distanceMetrics(optimum []float64) []Metric {
	if optimum == nil {
		return []Metric{consensusMetric()}
	}
	return append(errorMetrics(optimum), consensusMetric())
}

// distanceFrom returns the Problem.AgentError for a common optimum.
func distanceFrom(optimum []float64) func(tensorops.Value) tensorops.Value {
	target := split(optimum, point)
	return func(x tensorops.Value) tensorops.Value { return exactly(x).less(target).Norm() }
}

func separation(p, q [2]float64) float64 { return math.Hypot(p[0]-q[0], p[1]-q[1]) }
