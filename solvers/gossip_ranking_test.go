package solvers

import (
	"math"
	"slices"
	"testing"

	"github.com/batchsolve/batchsolve/internal/engine/simulation"
	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/problems"
	"github.com/batchsolve/batchsolve/tensorops"
	"github.com/batchsolve/batchsolve/tensorops/cpu"
)

// radioNetwork returns 20 agents like those of the paper's experiments.
func radioNetwork(t *testing.T, edges int, links network.Impairments) *network.Network {
	t.Helper()
	n, err := network.Spec{Kind: "geometric", Agents: 20, EdgeCount: edges, Impairments: links}.Build(testSeed, 0)
	noError(t, err)
	return n
}

// transmissionsTo returns what a solver sends until agent-gap is at most level,
// or +Inf if that is more than budget.
func transmissionsTo(t *testing.T, solver Solver, n *network.Network, p *problems.Problem, level, budget float64) float64 {
	t.Helper()
	s, err := Compile(solver, n, p, simulation.Options{Metrics: []string{"agent-gap", "transmissions"}})
	noError(t, err)
	executable, err := cpu.Fastest().Compile(s.Program)
	noError(t, err)
	m, err := executable.NewMachine(1, 1)
	noError(t, err)
	defer func() { noError(t, m.Close()) }()
	noError(t, m.Reset(testSeed, 0, []tensorops.Lane{{Params: s.Program.Params}}))
	noError(t, s.Start(m))
	values := make([]float64, 2)
	for round, next := 1, 1; values[1] <= budget; round++ {
		noError(t, s.Advance(m, round))
		if round < next {
			continue
		}
		next += 1 + next/20
		noError(t, s.Measure(m, round))
		measured, err := m.Drain()
		noError(t, err)
		if !s.Values(values, round, measured) {
			t.Fatalf("%+v diverged", solver)
		}
		if values[0] <= level {
			return values[1]
		}
	}
	return math.Inf(1)
}

// ranked checks that each solver needs fewer transmissions than the next to
// reach the level. The last runs only until it has lost.
func ranked(t *testing.T, n *network.Network, spec problems.Spec, level float64, solvers ...Solver) {
	t.Helper()
	p, previous := buildProblem(t, spec, n), 0.0
	for i, s := range solvers {
		budget := 5e6
		if i == len(solvers)-1 {
			budget = previous
		}
		sent := transmissionsTo(t, s, n, p, level, budget)
		t.Logf("%T: %.3g transmissions to %g", s, sent, level)
		if sent <= previous {
			t.Errorf("%+v needs %g transmissions, and the solver before it %g", s, sent, previous)
		}
		previous = sent
	}
}

func TestTransmissionsRankTheMethods(t *testing.T) {
	if testing.Short() {
		t.Skip("long")
	}
	logistic, growing := problems.ConstrainedLogistic{}, Penalty{Size: 1, Power: 1.3}
	broadcast := func(p Penalty, ticks int) Solver { return ALBG{Gossip{Penalty: p, Ticks: ticks, Clock: "poisson"}} }

	// The levels are looser than the paper's, which allows larger steps and short runs.
	static := radioNetwork(t, 37, network.Impairments{})
	ranked(t, static, logistic, 0.1, broadcast(Penalty{Size: 2}, 3), broadcast(growing, 150), MCS{Step{Size: 2e-4}}, PS{Step{Size: 2e-4}})

	failing := radioNetwork(t, 37, network.Impairments{Drop: 0.5, ByDistance: true, Asymmetric: true})
	ranked(t, failing, logistic, 0.01, ALG{Gossip: Gossip{Penalty: Penalty{Size: 2}, Ticks: 10, Activation: 0.25}},
		ALG{Gossip{Penalty: growing, Ticks: 500}, "printed"}, PS{Step{Size: 1e-4}})

	ranked(t, radioNetwork(t, 46, network.Impairments{}), problems.SpectrumSensing{}, 5,
		ALBG{Gossip{Penalty: Penalty{Size: 4}, Ticks: 10, Activation: 0.25}}, DCDLasso{Penalty: 4})
}

func TestGossipSolvesLogisticRegressionOnBindingBounds(t *testing.T) {
	if testing.Short() {
		t.Skip("long")
	}
	spec := problems.ConstrainedLogistic{Regression: problems.Regression{Dim: 4, Samples: 8}, L1Fraction: new(0.1), Slack: []float64{-0.7, 0}}
	failing := network.Impairments{Drop: 0.3, Asymmetric: true}
	for _, tr := range []trial{{solver: ALBG{}, net: kite(network.Impairments{})}, {solver: ALG{}, net: kite(failing)}, {solver: ALMG{Gossip: Gossip{Activation: 0.5}}, net: kite(failing)}} {
		tr.problem, tr.rounds = buildProblem(t, spec, tr.net), 30000
		got := tr.run(t)[0]
		closeIterates(t, got.x, slices.Repeat([][]float64{tr.problem.Optimum}, 6), 1e-6)
		if got.metrics["violation"] > 1e-6 {
			t.Errorf("%T ends %g from the feasible set", tr.solver, got.metrics["violation"])
		}
		tr.rounds = 5
		tr.sameOnAllBackends(t)
	}
}
