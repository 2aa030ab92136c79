package solvers

import (
	"reflect"
	"slices"
	"testing"

	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/problems"
	"github.com/batchsolve/batchsolve/tensorops"
	"github.com/batchsolve/batchsolve/tensorops/cpu"
)

// unconfined takes no routine at its word, and so passes over all rows.
type unconfined struct{ tensorops.Backend }

func (b unconfined) Compile(p *tensorops.Program) (tensorops.Executable, error) {
	plain := *p
	plain.Routines = slices.Clone(p.Routines)
	for i := range plain.Routines {
		plain.Routines[i].Confinement = nil
	}
	return b.Backend.Compile(&plain)
}

func TestPoissonTickKeepsToItsRows(t *testing.T) {
	gossip := Gossip{Clock: "poisson", Ticks: 1}
	adaptive := gossip
	adaptive.Penalty.Adaptive = &Adaptation{}
	poor := network.Impairments{Drop: 0.3, Sleep: 0.2, Noise: 0.01, Quantize: 0.001}
	for _, c := range []struct {
		solver Solver
		links  network.Impairments
	}{
		{ALBG{gossip}, network.Impairments{}}, {ALBG{adaptive}, network.Impairments{Quantize: 0.001}},
		{ALG{Gossip: gossip}, network.Impairments{}}, {ALG{Gossip: adaptive}, poor}, {ALMG{Gossip: gossip}, poor},
	} {
		n := buildNetwork(t, network.Spec{Kind: "grid", Rows: 3, Cols: 40, Impairments: c.links})
		tr := trial{solver: c.solver, net: n, problem: buildProblem(t, problems.Logistic{}, n), rounds: 2, replicas: 2}
		got := tr.run(t)
		if tr.backend = (unconfined{cpu.Fastest()}); !reflect.DeepEqual(got, tr.run(t)) {
			t.Errorf("%+v on %+v changes rows that it promises to leave", c.solver, c.links)
		}
	}
}
