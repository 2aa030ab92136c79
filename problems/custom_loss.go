//go:build !cuda

package problems

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/batchsolve/batchsolve/internal/spec/equation"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/tensorops"
)

// Build implements [Spec].
func (p Custom) Build(s Setting) (*Problem, error) {
	l, err := p.newLoss()
	if err != nil {
		return nil, err
	}
	problem, err := p.build(s, l, p.Classes || len(p.Positive) > 0)
	if err != nil {
		return nil, err
	}
	if slices.Sort(l.labels); len(l.labels) == 2 && !slices.Equal(l.labels, []float64{-1, 1}) {
		problem.Warnings = append(problem.Warnings, fmt.Sprintf(
			"the loss gets the targets %v and %v as they are; set classes: true if it expects −1 and +1", l.labels[0], l.labels[1]))
	}
	slopes := make([]float64, len(l.labels))
	if err := l.evaluate(1, slopes, make([]float64, len(slopes)), l.labels); err != nil {
		return nil, schema.Under("loss", err)
	}
	if k := slices.IndexFunc(slopes, func(s float64) bool { return math.IsNaN(s) || math.IsInf(s, 0) }); k >= 0 {
		problem.Warnings = append(problem.Warnings, fmt.Sprintf(
			"the loss has no finite slope at z = 0 and y = %v, so a start at zero diverges; check its logarithms, roots and divisions", l.labels[k]))
	}
	return problem, nil
}

func (p Custom) newLoss() (*customLoss, error) {
	for _, name := range slices.Sorted(maps.Keys(p.Params)) {
		if !equation.IsName(name) || name == "y" || name == "z" {
			return nil, schema.Errorf("params."+name, "cannot be the name of a parameter; use letters, digits and _, and neither y nor z")
		}
	}
	formula, err := equation.Parse(p.Loss)
	if err != nil {
		return nil, schema.Under("loss", err)
	}
	l := &customLoss{name: fmt.Sprint(p.Loss, p.Params), graph: lossGraph(formula, p.Params), bound: p.Curvature}
	_, err = l.newEvaluator(true, 1)
	return l, schema.Under("loss", err)
}

// A customLoss is a loss that Gorgonia evaluates and differentiates.
type customLoss struct {
	name  string
	graph graphBuilder
	bound float64

	// Only the goroutine that builds the problem uses the rest.
	labels     []float64 // the first three distinct targets
	evaluators [2]*lossEvaluator
}

// fold leaves z as it is. It meets every target, and so notes the labels.
func (l *customLoss) fold(y float64) (scale, offset float64) {
	if len(l.labels) < 3 && !slices.Contains(l.labels, y) {
		l.labels = append(l.labels, y)
	}
	return 1, 0
}

func (l *customLoss) curvature() float64 { return l.bound }

func (l *customLoss) evaluate(order int, dst, z, y []float64) (err error) {
	if order == 2 {
		return l.secondDerivative(dst, z, y)
	}
	if l.evaluators[order] == nil {
		if l.evaluators[order], err = l.newEvaluator(order == 1, len(z)); err != nil {
			return err
		}
	}
	return l.evaluators[order].apply(dst, func(k int) (float64, float64) { return z[k], y[k] })
}

// secondDerivative takes central differences. They steer the search for the
// optimum, which is then certified by the exact first derivative.
func (l *customLoss) secondDerivative(dst, z, y []float64) error {
	reach := func(k int) float64 { return 1e-5 * (1 + math.Abs(z[k])) }
	moved, slopes := make([]float64, len(z)), make([]float64, len(z))
	clear(dst)
	for _, side := range []float64{1, -1} {
		for k := range z {
			moved[k] = z[k] + side*reach(k)
		}
		if err := l.evaluate(1, slopes, moved, y); err != nil {
			return err
		}
		for k, slope := range slopes {
			dst[k] += side * slope / (2 * reach(k))
		}
	}
	return nil
}

func (l *customLoss) value(z, y tensorops.Value) tensorops.Value { return l.onHost(false, z, y) }
func (l *customLoss) slope(z, y tensorops.Value) tensorops.Value { return l.onHost(true, z, y) }

func (l *customLoss) onHost(slope bool, z, y tensorops.Value) tensorops.Value {
	shape := z.Shape()
	host := &tensorops.Host{
		Name: fmt.Sprint("loss ", slope, " ", l.name),
		New: func(lanes int) (func(dst, src []float64) error, error) {
			e, err := l.newEvaluator(slope, lanes*shape.Size())
			return func(dst, src []float64) error {
				// Each row of src holds its z and then its y.
				return e.apply(dst, func(k int) (float64, float64) {
					if shape.Dim == 1 {
						return src[2*k], src[2*k+1]
					}
					k += k / shape.Dim * shape.Dim
					return src[k], src[k+shape.Dim]
				})
			}, err
		},
	}
	return host.Apply(tensorops.Concat(z, y.Broadcast(shape)), shape)
}

// A lossEvaluator applies a loss or its derivative to all samples of all lanes
// as one vector. Every operation is elementwise, so lanes cannot affect each other.
type lossEvaluator struct{ *tape }

// longestTape bounds the memory that the temporaries of a graph take.
const longestTape = 1 << 14

func (l *customLoss) newEvaluator(slope bool, elements int) (*lossEvaluator, error) {
	pieces := elements/longestTape + 1
	// Gorgonia would take a vector of one element for a scalar.
	t, err := newTape(l.graph, slope, 2, max((elements+pieces-1)/pieces, 2))
	return &lossEvaluator{t}, err
}

func (e *lossEvaluator) apply(dst []float64, sample func(k int) (z, y float64)) error {
	z, y := e.inputs[0], e.inputs[1]
	for first := 0; first < len(dst); first += len(z) {
		for k := range min(len(z), len(dst)-first) {
			z[k], y[k] = sample(first + k)
		}
		result, err := e.run()
		if err != nil {
			return err
		}
		copy(dst[first:], result)
	}
	return nil
}
