package solvers

import (
	"testing"

	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/problems"
)

func TestSoftmaxIsSolvedExactly(t *testing.T) {
	for _, density := range []float64{1, 0.2} {
		keys := problems.Regression{Dim: 8, Samples: 30, Density: density, L2: 14, Split: "dirichlet", Alpha: 0.3}
		newBench(t, randomGraph(t), problems.Softmax{Regression: keys, Classes: 4}).wantErrors(5000, 0, 1e-8, "nids", "opapc", "scaffold", "gt-saga, batch: 8, step: 0.5/L", "admm")
	}
}

// No linear classifier beats chance on this, so the hidden layer must learn.
func TestANetworkLearnsExclusiveOr(t *testing.T) {
	rows := "a,b,y\n"
	for range 20 {
		rows += "1,1,same\n-1,-1,same\n1,-1,other\n-1,1,other\n"
	}
	keys := problems.Softmax{Regression: problems.Regression{File: fileWith(t, rows), TestShare: 0.2, Batch: 4}}
	n := buildNetwork(t, network.Spec{Kind: "ring", Agents: 4})
	for _, activation := range []string{"relu", "tanh"} {
		b := newBench(t, n, problems.MLP{Softmax: keys, Hidden: []int{12}, Activation: activation})
		for _, solver := range []string{"diffusion", "fedavg", "gt-svrg", "dinno"} {
			if got := b.after(500, solver); got["accuracy"] != 1 || got["objective"] > 20 { // chance has 44
				t.Errorf("%s, %s: %v", activation, solver, got)
			}
		}
	}
}

func TestLearningProblemsAreTheSameOnAllBackends(t *testing.T) {
	keys := problems.Softmax{Regression: problems.Regression{Dim: 19, Samples: 9, Batch: 4, L2: 1, TestShare: 0.2}}
	n := underAttack(t, network.Spec{Kind: "ring", Agents: 4}, "alie", 1, "2")
	for _, spec := range []problems.Spec{keys, problems.MLP{Softmax: keys, Hidden: []int{17, 3}}} {
		trial{solver: Diffusion{}, net: n, problem: buildProblem(t, spec, n), rounds: 3, replicas: 3}.sameOnAllBackends(t)
	}
}
