package experiment

import (
	"testing"

	"github.com/batchsolve/batchsolve/problems"
	"github.com/batchsolve/batchsolve/solvers"
)

type smoothnessReader struct{ seen *int }

func (r smoothnessReader) Build(e *solvers.Env) error {
	*r.seen = len(e.Problem.Smoothness)
	return solvers.DGD{}.Build(e)
}

type smoothnessWrapper struct{ seen *int }

func (w smoothnessWrapper) Build(s problems.Setting) (*problems.Problem, error) {
	p, err := problems.Build(problems.LeastSquares{}, s)
	if err == nil {
		*w.seen = len(p.Smoothness)
	}
	return p, err
}

func TestUsersCodeSeesTheSmoothness(t *testing.T) {
	var seen int
	for name, change := range map[string]func(*Spec){
		"solver":  func(s *Spec) { s.Solvers[0].Method = smoothnessReader{&seen} },
		"problem": func(s *Spec) { s.Problem = smoothnessWrapper{&seen} },
	} {
		spec, err := Parse("spec.yaml", []byte("{rounds: 1, network: {kind: ring, agents: 7}, problem: {kind: least-squares}, solvers: [dgd]}"))
		if err != nil {
			t.Fatal(err)
		}
		seen = 0
		change(spec)
		if _, err := Check(t.Context(), spec, Options{}); err != nil || seen != 7 {
			t.Errorf("a user's %s saw %d constants, want 7; error %v", name, seen, err)
		}
	}
}
