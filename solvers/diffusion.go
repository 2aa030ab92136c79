package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("diffusion", "Diffusion: a gradient step, then mixing", Diffusion{})
}

// Diffusion is the adapt-then-combine form of decentralized gradient descent:
//
//	x ← W(x − α∇f(x))
//
// A constant α below 2/maxᵢLᵢ is safe on any network, and leaves an error
// proportional to α. See Chen and Sayed, "Diffusion Adaptation Strategies for
// Distributed Optimization and Learning over Networks".
type Diffusion struct {
	Step Step `spec:"step" doc:"The step α; auto is 1/L, half the safe bound."`
}

// Build implements [Solver].
func (s Diffusion) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s Diffusion) Equations() string { return s.baseline().yaml() }

func (s Diffusion) baseline() baseline {
	return baseline{
		name: "diffusion", bound: "2/L", needs: doublyStochastic, tolerates: anyImpairment,
		Custom: Custom{
			Params: stepParams(s.Step, "1/L"),
			Update: "x = mix(x - step*grad(x))",
		},
	}
}
