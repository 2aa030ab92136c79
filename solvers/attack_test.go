package solvers

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/problems"
)

func underAttack(t *testing.T, spec network.Spec, kind string, size float64, ids ...string) *network.Network {
	spec.Attack = &network.Attack{Kind: kind, Size: &size, Agents: &network.Attackers{IDs: ids}}
	return buildNetwork(t, spec)
}

func TestAttackersSendWhatTheirKindSays(t *testing.T) {
	values := [][]float64{{1}, {-2}, {4}, {0.5}, {3}, {7}}
	spec, size := network.Spec{Kind: "grid", Rows: 2, Cols: 3, Impairments: network.Impairments{Drop: 0.2}}, 1.5
	for _, kind := range []string{"sign-flip", "constant", "alie", "ipm", "dissensus"} {
		n := underAttack(t, spec, kind, size, "1", "3")
		links, x := plainLinks{Network: n}, func(i int) float64 { return values[n.Order[i]][0] }
		links.clock.Round = 1
		want := make([][]float64, n.Agents)
		for i := range want {
			seen, pull, weight := []float64{x(i)}, 0.0, 0.0
			for _, a := range n.Incoming(i) {
				if n.Order[a.From] == 1 || n.Order[a.From] == 3 {
					weight += a.Weight
				} else {
					seen, pull = append(seen, x(a.From)), pull+a.Weight*(x(a.From)-x(i))
				}
			}
			mean, deviation := stat.MeanStdDev(seen, nil)
			if want[i] = []float64{x(i)}; len(seen) == 1 {
				deviation = 0
			}
			for _, a := range n.Incoming(i) {
				message := x(a.From)
				if n.Attacks(a.From) {
					message = map[string]float64{
						"sign-flip": -size * message, "constant": size, "alie": mean - size*deviation, "ipm": -size * mean, "dissensus": x(i) - size*pull/weight,
					}[kind]
				}
				if links.delivers(i, a.From) {
					want[i][0] += a.Weight * (message - x(i))
				}
			}
		}
		for _, update := range []string{"x = mix(x)", "x = push(x)", "x += link_sum(weight*(neighbour(x) - x))", "x += link_sum(weight*(swap(x) - x))"} {
			got := solveOn(t, Custom{Update: update}, n, problems.Quadratic{Centres: values, Start: values}, 1, 1)[0]
			closeIterates(t, got.x, want, 1e-12)
			// The honest agents' centres have the mean 15/4.
			square := 0.0
			for i := range want {
				if !n.Attacks(i) {
					square += (want[i][0] - 3.75) * (want[i][0] - 3.75) / 4
				}
			}
			within(t, kind+": the error", got.metrics["error"], math.Sqrt(square), 1e-12)
		}
	}
}

func TestAttacksOnAServerAndByNoise(t *testing.T) {
	values := [][]float64{{1}, {-2}, {4}, {0.5}, {3}, {7}}
	n := underAttack(t, network.Spec{Kind: "star", Agents: 6}, "ipm", 2, "1", "3")
	got := solveOn(t, Custom{Update: "x = server(x, id != 0)"}, n, problems.Quadratic{Centres: values, Start: values}, 1, 1)[0]
	within(t, "the server's mean", got.x[0][0], (14-2*2*14.0/3)/5, 1e-12)

	n = underAttack(t, network.Spec{Kind: "path", Agents: 2}, "noise", 3, "1")
	var heard []float64
	for _, o := range solveOn(t, Custom{Update: "x = neighbour_sum(5)"}, n, problems.Quadratic{}, 1, 400) {
		heard = append(heard, o.x[slices.Index(n.Order, 0)][0])
	}
	within(t, "the mean of the noise", stat.Mean(heard, nil), 5, 0.6)
	within(t, "its deviation", stat.StdDev(heard, nil), 3, 0.45)
}

func TestMetricsUnderAttackAreThoseOfTheHonestAgentsAlone(t *testing.T) {
	rows := "a,b,y\n1,0,1\n0,2,-1\n3,1,1\n1,4,-1\n"
	of := func(text string, weight float64) problems.Spec {
		return problems.Logistic{Regression: problems.Regression{File: fileWith(t, text), Split: "contiguous", L2: weight, L1: weight / 10}}
	}
	s := Custom{Update: "x = prox(x - 0.1*grad(x), 0.1)", Metrics: map[string]string{"size": "norm(x)"}}
	want := solveOn(t, s, buildNetwork(t, network.Spec{Kind: "path", Agents: 2}), of(rows, 2), 5, 1)[0]
	got := solveOn(t, s, underAttack(t, network.Spec{Kind: "path", Agents: 3}, "constant", 1, "2"), of(rows+"9,9,1\n-5,9,-1\n", 3), 5, 1)[0]
	for _, metric := range []string{"error", "consensus", "gap", "size"} {
		within(t, metric, got.metrics[metric], want.metrics[metric], 1e-9)
	}
	n := underAttack(t, network.Spec{Kind: "ring", Agents: 4}, "constant", 1, "2")
	wantRefusal(t, ALBG{}, n, problems.LeastSquares{}, "al-bg exchanges messages in a way that cannot be attacked")
	wantRefusal(t, DGD{}, n, problems.RandomField{}, "cannot tell the honest agents' costs")
}

func TestRobustMethodsSurviveAttacksThatBreakDGD(t *testing.T) {
	skipIfShort(t)
	for kind, size := range map[string]float64{"dissensus": 1.5, "constant": 100, "sign-flip": 100, "alie": 30} {
		n := underAttack(t, network.Spec{Kind: "erdos-renyi", Agents: 14, Probability: 0.8}, kind, size, "3", "10")
		errorOf := func(s Solver) float64 {
			if o := solveOn(t, s, n, problems.Logistic{Regression: problems.Regression{L2: 14, Samples: 17}}, 1000, 1)[0]; o.metrics != nil {
				return o.metrics["error"]
			}
			return math.Inf(1)
		}
		broken := errorOf(DGD{Step: Step{Hold: 20}})
		for _, s := range []Solver{ClippedGossip{Trim: 2}, Bridge{Trim: 2}, Bridge{Screen: "median"}} {
			if got := errorOf(s); got > 0.5 || broken < 2 {
				t.Errorf("%s: %T ends at %v, and DGD at %v", kind, s, got, broken)
			}
		}
	}
}
