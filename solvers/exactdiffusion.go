package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("exact-diffusion", "Exact diffusion: diffusion with a correction that removes its bias", ExactDiffusion{})
}

// ExactDiffusion adapts, corrects and combines, with W̃ = (I + W)/2:
//
//	ψ⁺ = x − α∇f(x)
//	x⁺ = W̃(ψ⁺ + x − ψ),    ψ = x at the start
//
// A constant α below 2/maxᵢLᵢ is safe. See Yuan, Ying, Zhao and Sayed, "Exact
// Diffusion for Distributed Optimization and Learning", Part I.
type ExactDiffusion struct {
	Step Step `spec:"step" doc:"The step α; auto is 1/L, half the safe bound."`
}

// Build implements [Solver].
func (s ExactDiffusion) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s ExactDiffusion) Equations() string { return s.baseline().yaml() }

func (s ExactDiffusion) baseline() baseline {
	return baseline{
		name: "exact-diffusion", bound: "2/L", needs: network.Symmetric | doublyStochastic, exact: true,
		Custom: Custom{
			Params: stepParams(s.Step, "1/L"),
			Init:   "psi = x",
			Update: `
				adapted = x - step*grad(x)
				phi = adapted + (x - psi)
				psi = adapted
				x = (phi + mix(phi))/2`,
		},
	}
}
