package problems

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/batchsolve/batchsolve/problems/internal/optimum"
	"github.com/batchsolve/batchsolve/tensorops"
)

// Up to this dimension a gap also uses the Hessian.
const expansionDim = 600

// metrics returns the Problem.Metrics of the risk plus g. Those that need a
// minimiser, or a unique one, are left out if the reference has none.
func (r *risk) metrics(g regulariser, ref optimum.Result) (func() []Metric, error) {
	objective := r.objectiveMetric(g, ref.X != nil)
	if ref.X == nil {
		return func() []Metric { return []Metric{objective, consensusMetric()} }, nil
	}
	above, err := r.newGap(g, ref.X)
	return func() []Metric {
		atMean, atAgents := above.metric("gap", true, false), above.metric("agent-gap", false, true)
		if !ref.Unique {
			return []Metric{atMean, consensusMetric(), atAgents, objective}
		}
		return append(distanceMetrics(ref.X), atMean, atAgents, objective)
	}, err
}

func (r *risk) objectiveMetric(g regulariser, onRequest bool) Metric {
	total := &gap{risk: r, l1: g.L1, x: make([]float64, r.dim), losses: make([]float64, r.len())}
	return total.metric("objective", true, onRequest)
}

// againstOptimum names the metrics that need a minimiser.
var againstOptimum = []string{"error", "mean-error", "gap", "agent-gap"}

// needsOptimum reports whether the search for a minimiser has a bearing on the recorded metrics.
func (r *risk) needsOptimum(g regulariser, recorded []string) bool {
	has := func(name string) bool { return slices.Contains(recorded, name) }
	// Stored results are known by the order of their metrics, and without a minimiser objective comes first.
	_, squared := r.loss.(squaredLoss)
	orderInDoubt := has("objective") && has("consensus") && !squared && r.l2 == 0 && g.L1 == nil
	return recorded == nil || slices.ContainsFunc(againstOptimum, has) || orderInDoubt
}

// metricsWithoutSearch returns the Problem.Metrics where no minimiser is needed.
// Those that would need one are only named, for messages that list the choices.
func (r *risk) metricsWithoutSearch(g regulariser) func() []Metric {
	return func() (metrics []Metric) {
		for _, name := range againstOptimum {
			metrics = append(metrics, Metric{Name: name, OnRequest: true})
		}
		return append(metrics, consensusMetric(), r.objectiveMetric(g, true))
	}
}

// A gap measures F(·) − F(x) without forming either term, whose rounding errors
// would swamp it. There are two ways. The sum of each sample's difference from
// its loss at x holds everywhere, but has a floor of rounding noise. The
// second-order expansion about x has no floor, and is exact for least squares.
type gap struct {
	*risk
	l1        []float64
	x, losses []float64
	// gradient and hessian are those of f at x. The latter is nil if it is not used.
	gradient []float64
	hessian  func() []float64
	// noise, times the unit roundoff, bounds the error of the sum of differences.
	noise float64
}

func (r *risk) newGap(g regulariser, x []float64) (*gap, error) {
	m, d := r.len(), r.dim
	p := &gap{risk: r, l1: g.L1, x: x, losses: make([]float64, m), gradient: make([]float64, d)}
	u, slopes, curvatures := make([]float64, m), make([]float64, m), make([]float64, m)
	r.arguments(u, x)
	err := cmp.Or(r.loss.evaluate(0, p.losses, u, r.targets),
		r.loss.evaluate(1, slopes, u, r.targets), r.loss.evaluate(2, curvatures, u, r.targets))
	if !g.IsZero() { // otherwise the gradient is zero, but for rounding
		r.AddTransposed(floats.ScaleTo(p.gradient, r.l2, x), slopes)
	}
	for k, loss := range p.losses {
		p.noise += 1 + math.Abs(loss) + math.Abs(slopes[k])*(math.Abs(u[k])+math.Abs(r.offsets[k]))
	}
	if _, kinked := r.loss.(hingeLoss); !kinked && d <= expansionDim {
		p.hessian = sync.OnceValue(func() []float64 {
			h := make([]float64, d*d)
			r.Gram(h, curvatures, r.l2)
			return h
		})
	}
	return p, err
}

// metric returns the gap of the agents' mean, or else the mean of the agents' gaps.
func (p *gap) metric(name string, ofMean, onRequest bool) Metric {
	_, squared := p.loss.(squaredLoss)
	m := Metric{Name: name, OnRequest: onRequest}
	m.Measure = func(_ *tensorops.Routine, x tensorops.Value) tensorops.Value {
		if ofMean {
			x = x.Mean()
		}
		switch {
		case p.hessian == nil:
			return p.differences(x)
		case squared:
			return p.expansion(x)
		}
		// This is zero in float32, and so tells Finish the precision.
		wide := tensorops.Const(1 + 0x1p-40).Sub(tensorops.Const(1))
		return tensorops.Concat(p.differences(x), p.expansion(x), wide)
	}
	if p.hessian != nil && !squared {
		m.Finish = func(_ int, measured []float64) float64 {
			differences, expansion, roundoff := measured[0], measured[1], 0x1p-53
			if measured[2] == 0 {
				roundoff = 0x1p-24
			}
			if math.Abs(differences-expansion) <= roundoff*p.noise {
				return expansion
			}
			return differences
		}
	}
	return m
}

// expansion returns the mean over the rows of x of ∇f·d + dᵀHd/2 + the change
// in the l1 term, with d the distance from the reference.
func (p *gap) expansion(x tensorops.Value) tensorops.Value {
	d := x.Sub(point(p.x))
	half := floats.ScaleTo(make([]float64, p.dim*p.dim), 0.5, p.hessian())
	form := tensorops.NewDense(x.Shape(), x.Shape(), []tensorops.Affine{{Matrix: half, Bias: p.gradient}})
	return p.withL1(form.Apply(d).Mul(d), x).RowSum().Mean()
}

// differences returns the mean over the rows of x of Σₖ(ℓₖ(x) − ℓₖ at the
// reference) + the change in the l2 and l1 terms.
func (p *gap) differences(x tensorops.Value) tensorops.Value {
	var sum tensorops.Value
	if x.Domain() == tensorops.Global {
		l := p.whole()
		u := l.forward().Apply(x)
		sum = p.loss.value(u, l.targets()).Sub(tensorops.Table(u.Shape(), p.losses)).Sum()
	} else { // every agent meets every sample
		all := tensorops.Shape{Domain: x.Domain(), Dim: p.len()}
		u := tensorops.NewDense(all, x.Shape(), []tensorops.Affine{{Matrix: p.features, Bias: p.offsets}}).Apply(x)
		sum = p.loss.value(u, point(p.targets)).Sub(point(p.losses)).RowSum()
	}
	ridge := x.Sub(point(p.x)).Mul(x.Add(point(p.x)).Scale(p.l2 / 2))
	return sum.Add(p.withL1(ridge, x).RowSum()).Mean()
}

// withL1 adds the change in the l1 term to terms, coordinate by coordinate.
func (p *gap) withL1(terms, x tensorops.Value) tensorops.Value {
	if p.l1 == nil {
		return terms
	}
	return terms.Add(point(p.l1).Mul(x.Abs().Sub(point(p.x).Abs())))
}
