package solvers

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/problems"
)

// anyExpression calls functions without regard to what they take. A ? stands for an argument.
func anyExpression(r *rand.Rand, depth int) string {
	forms := strings.Fields(`x x y z s t id 0 1 2 weight arrived degree samples a normal() coin(0.5) flip(0.5) chosen(2) (t%2==0)`)
	if depth > 0 {
		forms = strings.Fields(`(?+?) (?*?) (?*?) (?/?) (?<?) (1-?) -(?) where(?,?,?) held(?,?) held(?,t%2) mix(?) push(?) neighbour(?) neighbour_sum(?)
			swap(?) link_sum(?) link_sum(?) link_largest(?,2) median(?) trimmed_mean(?,1) server(?) server(?,?) average(?) grad(?) full_grad(?) saga(?)
			subgrad(?) prox(?,?) norm(?) sum(?) largest(?) dot(?,?) sign(?) top_k(?,1) random_k(?,1) quantize(?,2) coin(?) flip(?) chosen(?)`)
	}
	parts := strings.Split(forms[r.IntN(len(forms))], "?")
	for k := range len(parts) - 1 {
		parts[k] += anyExpression(r, r.IntN(depth))
	}
	return strings.Join(parts, "")
}

func anyStatements(r *rand.Rand, count, depth int) (text string) {
	for range count {
		switch body := func() string { return " {\n" + anyStatements(r, r.IntN(3), depth-1) + "}" }; r.IntN(3 + 3*min(depth, 1)) {
		case 0:
			text += "x = x + link_sum(" + anyExpression(r, 3) + ")\n"
		case 1, 2:
			text += []string{"y", "z", "s", "u"}[r.IntN(4)] + " = " + anyExpression(r, 2) + "\n"
		case 3:
			text += "for " + fmt.Sprint(r.IntN(3)) + body() + "\n"
		default:
			text += "if " + []string{"t%2", "flip(0.5)", "coin(0.5)", "s", "1", anyExpression(r, 1)}[r.IntN(6)] + body()
			text += []string{"", " else" + body()}[r.IntN(2)] + "\n"
		}
	}
	return text
}

func TestAnyProgramRunsOrIsRefusedAtAPlace(t *testing.T) {
	programs := uint64(400)
	if testing.Short() {
		programs = 40
	}
	poor := network.Impairments{Drop: 0.1, Sleep: 0.1, Delay: 1, Noise: 0.1, Quantize: 0.1}
	var trials []trial
	for k, spec := range []network.Spec{
		{Kind: "ring", Agents: 1}, {Kind: "star", Agents: 4}, {Kind: "star", Agents: 4, Impairments: poor}, {Kind: "one-peer-exponential", Agents: 4, Impairments: poor},
		{Kind: "random-matching", Agents: 5, Attack: &network.Attack{Kind: "alie", Share: 0.2}},
		{Kind: "path", Agents: 4, Impairments: poor, Sequence: &network.Sequence{Count: 2}, Attack: &network.Attack{Kind: "dissensus", Share: 0.2}},
	} {
		n := buildNetwork(t, spec)
		keys := problems.Regression{Dim: 1 + k%3, Samples: 3, L1: 1, L2: 1, Batch: k % 2}
		trials = append(trials, trial{net: n, problem: buildProblem(t, problems.Logistic{Regression: keys}, n), rounds: 2})
	}
	ran := uint64(0)
	for seed := range programs {
		r, tr := rand.New(rand.NewPCG(seed, 2)), trials[int(seed)%len(trials)]
		s := Custom{
			Params: map[string]Parameter{"a": {Size: 0.5}}, Metrics: map[string]string{"m": "sum(link_sum(" + anyExpression(r, r.IntN(2)) + "))"},
			Init: "y = 0; z = 0; s = 0\n" + anyStatements(r, r.IntN(2), 0), Update: anyStatements(r, 3, 2) + "x = x + link_sum(y + z + s)",
		}
		func() {
			defer func() {
				if cause := recover(); cause != nil {
					t.Errorf("%d: %v\n%+v", seed, cause, s)
				}
			}()
			tr.solver = s
			_, err := tr.compile()
			if fault := new(schema.Error); err == nil {
				tr.run(t)
				ran++
			} else if !errors.As(err, &fault) || fault.Key == "" || fault.Line < 1 {
				t.Errorf("a fault without a place: %v", err)
			}
		}()
	}
	if ran < programs/10 {
		t.Errorf("only %d of %d programs ran", ran, programs)
	}
}
