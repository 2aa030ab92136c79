package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("led", "Local exact diffusion: local steps without drift, and one message", LED{})
}

// LED is [ExactDiffusion] with τ = LocalSteps local steps:
//
//	u ← u − α∇f(u) − y/τ, τ times from u = x
//	x⁺ = (I + W)u/2;    y⁺ = y + u − x⁺
//
// The paper mixes with W, which diverges if W has eigenvalues near −1. See Alghunaim,
// "Local Exact-Diffusion for Decentralized Optimization and Learning".
type LED struct {
	Step       Step `spec:"step" doc:"The step α; auto is 1/L."`
	LocalSteps int  `spec:"local_steps" default:"5" range:"[1,10000]" doc:"Gradient steps in each round."`
}

// Build implements [Solver].
func (s LED) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s LED) Equations() string { return withDefaults(s).baseline().yaml() }

func (s LED) baseline() baseline {
	return baseline{
		name: "led", needs: network.Symmetric | doublyStochastic, exact: true,
		Custom: Custom{
			Params: stepParams(s.Step, "1/L").with(parameters{
				"local_steps": {Size: float64(s.LocalSteps)},
			}),
			Init: "y = 0",
			Update: `
				for local_steps { x = x - step*grad(x) - y/local_steps }
				d = (x - mix(x))/2
				x = x - d
				y = y + d`,
		},
	}
}
