package problems

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/tensorops"
)

// reversedPath is a path whose agents the engine numbers against the user's order.
func reversedPath(agents int) Setting {
	g := network.Graph{Agents: agents}
	for i := 1; i < agents; i++ {
		g.Edges = append(g.Edges, network.Edge{From: i - 1, To: i})
	}
	n := network.New(g)
	slices.Reverse(n.Order)
	return Setting{Network: n, Seed: 3}
}

func builtOnPath(t *testing.T, spec Spec, agents int) *Problem {
	t.Helper()
	p, err := Build(spec, reversedPath(agents))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestL1FractionOfOneJustEmptiesTheWeights(t *testing.T) {
	for fraction, empty := range map[float64]bool{1.001: true, 0.999: false} {
		x := builtOnPath(t, ConstrainedLogistic{L1Fraction: &fraction}, 10).Optimum
		if w := x[:20]; (floats.Norm(w, 1) == 0) != empty {
			t.Errorf("at %v of the largest l1, the weights are %v", fraction, w)
		}
	}
}

func TestConstrainedLogisticOptimumOnBindingBounds(t *testing.T) {
	const l1, radius, offset = 0.5, 0.6, 0.02
	spec, err := schema.Complete(ConstrainedLogistic{
		Regression:   Regression{Dim: 4, Samples: 12, L1: l1},
		Sparsity:     new(0.0),
		WeightBounds: []float64{9, radius * radius, 4}, OffsetBounds: []float64{offset, 1, 2},
	})
	if err != nil {
		t.Fatal(err)
	}
	data, err := spec.labelled(reversedPath(3))
	if err != nil {
		t.Fatal(err)
	}
	want := make([]float64, 5)
	for range 3000 { // proximal gradient descent
		const step = 0.03
		old := slices.Clone(want)
		for _, held := range data.held {
			for k, y := range held.targets {
				floats.AddScaled(want, step*y/(1+math.Exp(y*floats.Dot(held.row(k), old))), held.row(k))
			}
		}
		for j, w := range want[:4] {
			want[j] = math.Copysign(max(math.Abs(w)-step*l1, 0), w)
		}
		floats.Scale(min(1, radius/floats.Norm(want[:4], 2)), want[:4])
		want[4] = max(-offset, min(offset, want[4]))
	}
	if math.Abs(floats.Norm(want[:4], 2)-radius) > 1e-12 || math.Abs(want[4]) != offset {
		t.Fatalf("both bounds should bind at %v", want)
	}
	if got := builtOnPath(t, spec, 3).Optimum; !floats.EqualApprox(got, want, 1e-9) {
		t.Errorf("the optimum is %v, want %v", got, want)
	}
}

func TestEachAgentProjectsOnItsOwnSet(t *testing.T) {
	spec := ConstrainedLogistic{Regression: Regression{Dim: 2, Samples: 9, L1: 3}, WeightBounds: []float64{100, 1, 0}, OffsetBounds: []float64{1, 3, 9}}
	s := reversedPath(3)
	p, err := Build(spec, s)
	if err != nil {
		t.Fatal(err)
	}
	x := point([]float64{4, -5, 7})
	all, last := All(s.Network), Agents{s.Network.AgentRows.Subset([]int{2}), []int{2}}
	violation := p.Metrics()[slices.IndexFunc(p.Metrics(), func(m Metric) bool { return m.Name == "violation" })]
	for name, c := range map[string]struct {
		got  tensorops.Value
		want []float64
	}{
		// A step of 1 takes w to (3, −4), of length 5.
		"prox":             {p.Costs(all).Prox(x, tensorops.Const(1)), []float64{0, 0, 7, 0.6, -0.8, 3, 3, -4, 1}},
		"prox of a subset": {p.Costs(last).Prox(x, tensorops.Const(1)), []float64{3, -4, 1}},
		"prox to zero":     {p.Costs(all).Prox(x, tensorops.Const(9)), []float64{0, 0, 7, 0, 0, 3, 0, 0, 1}},
		"projection":       {p.Costs(last).Project(x), []float64{4, -5, 1}},
		"subgradient":      {p.Costs(all).Penalty(x), []float64{1, -1, 0}},
		"violation":        {violation.Measure(nil, x), []float64{math.Sqrt(4*4 + 5*5 + 6*6)}},
	} {
		if got := computedOnce(t, c.got); !floats.EqualApprox(got, c.want, 1e-14) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestSlackScalesTheUnconstrainedOptimum(t *testing.T) {
	free := builtOnPath(t, ConstrainedLogistic{Slack: []float64{99, 99}}, 10).Optimum
	if got := builtOnPath(t, ConstrainedLogistic{}, 10).Optimum; !floats.EqualApprox(got, free, 1e-9) {
		t.Errorf("the default bounds move the optimum from %v to %v", free, got)
	}
	got := builtOnPath(t, ConstrainedLogistic{Slack: []float64{-0.75, -0.75}}, 10).Optimum
	if sizes := []float64{floats.Norm(got[:20], 2) / floats.Norm(free[:20], 2), got[20] / free[20]}; !floats.EqualApprox(sizes, []float64{0.5, 0.25}, 1e-9) {
		t.Errorf("‖w‖ and v shrink by %v, want a half and a quarter", sizes)
	}
}

func TestGossipExampleRefusals(t *testing.T) {
	for key, spec := range map[string]Spec{
		"ball":          ConstrainedLogistic{Regression: Regression{Ball: 1}},
		"l1_fraction":   ConstrainedLogistic{Regression: Regression{L1: 1}, L1Fraction: new(0.1)},
		"slack: give":   ConstrainedLogistic{Slack: []float64{1, 0}},
		"slack: refers": ConstrainedLogistic{L1Fraction: new(0.0)},
		"weight_bounds": ConstrainedLogistic{WeightBounds: []float64{1}},
		"offset_bounds": ConstrainedLogistic{OffsetBounds: []float64{1, 1, -1}},
		"samples":       ConstrainedLogistic{Regression: Regression{Dim: 1e6, Samples: 1e8}},
		"sources":       SpectrumSensing{Grid: 1},
		"active_bands":  SpectrumSensing{Bands: 1},
	} {
		if _, err := Build(spec, reversedPath(3)); err == nil || !strings.HasPrefix(err.Error(), key) {
			t.Errorf("got %v, want an error about %s", err, key)
		}
	}
}
