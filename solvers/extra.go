package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("extra", "EXTRA, or PG-EXTRA if there is a prox: exact with a constant step", EXTRA{}, "pg-extra")
}

// EXTRA is the exact first-order algorithm, with W̃ = (I + W)/2:
//
//	x⁺ = x + Wx − W̃x⁻ − α(∇f(x) − ∇f(x⁻)),    x⁺ = Wx − α∇f(x) at the start
//
// It runs as the sum of these equations over the rounds, which needs one message
// and, with a prox, is PG-EXTRA. A constant α below (1 + λₙ(W))/maxᵢLᵢ is safe.
// See Shi, Ling, Wu and Yin, "EXTRA: An Exact First-Order Algorithm for
// Decentralized Consensus Optimization" and "A Proximal Gradient Algorithm for
// Decentralized Composite Optimization".
type EXTRA struct {
	Step Step `spec:"step" doc:"The step α; auto is half the safe bound."`
}

// Build implements [Solver].
func (s EXTRA) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s EXTRA) Equations() string { return s.baseline().yaml() }

func (s EXTRA) baseline() baseline {
	return baseline{
		name: "extra", bound: "(1 + lambda_min)/L", needs: network.Symmetric | doublyStochastic,
		handles: anyProx, exact: true,
		Custom: Custom{
			Params: stepParams(s.Step, "(1 + lambda_min)/(2*L)"),
			Init:   "d = 0  # the sum of past disagreements",
			Update: `
				z = mix(x) - step*grad(x) - d
				d = d + (x - mix(x))/2
				x = prox(z, step)`,
		},
	}
}
