package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("nids", "NIDS, with a prox if there is one: exact, with a step that suits any network", NIDS{})
}

// NIDS is the method with a network-independent step, with W̃ = (I + W)/2:
//
//	z⁺ = z − x + W̃(2x − x⁻ − α(∇f(x) − ∇f(x⁻))),    z⁺ = x − α∇f(x) at the start
//	x⁺ = prox(z⁺)
//
// It runs in its primal-dual form. A constant α below 2/maxᵢLᵢ is safe. See Li,
// Shi and Yan, "A Decentralized Proximal-Gradient Method with Network
// Independent Step-Sizes and Separated Convergence Rates".
type NIDS struct {
	Step Step `spec:"step" doc:"The step α; auto is 1/L, half the safe bound."`
}

// Build implements [Solver].
func (s NIDS) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s NIDS) Equations() string { return s.baseline().yaml() }

func (s NIDS) baseline() baseline {
	return baseline{
		name: "nids", bound: "2/L", needs: network.Symmetric | doublyStochastic,
		handles: anyProx, exact: true,
		Custom: Custom{
			Params: stepParams(s.Step, "1/L"),
			Init: `
				z = x
				d = 0  # the dual variable times the step`,
			Update: `
				u = x - step*grad(x) - d
				v = u + (x - z)
				c = min(t - 1, 1)/2*(v - mix(v))  # the first round is a plain gradient step
				d = d + c
				z = u - c
				x = prox(z, step)`,
		},
	}
}
