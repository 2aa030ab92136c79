package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("acc-gt", "Accelerated gradient tracking", AccGT{})
}

// AccGT is Nesterov's method along a tracked gradient. With V = (I + W)/2, θ = √(μα)/2 and
// k = μα/θ:
//
//	u = θz + (1 − θ)x;    y ← Vy + ∇f(u) − ∇f(u⁻)
//	z⁺ = (V(ku + z) − αy/θ)/(1 + k);    x⁺ = θz⁺ + (1 − θ)Vx
//
// The paper has W for V, which diverges if W has eigenvalues near −1. See Li and Lin,
// "Accelerated Gradient Tracking over Time-Varying Graphs for Decentralized Optimization".
type AccGT struct {
	Step      Step    `spec:"step" doc:"The step α; auto is 1/(4L)."`
	Convexity float64 `spec:"convexity" range:"(0,inf)" doc:"The strong convexity μ of every cost; by default mu."`
}

// Build implements [Solver].
func (s AccGT) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s AccGT) Equations() string { return withDefaults(s).baseline().yaml() }

func (s AccGT) baseline() baseline {
	return baseline{
		name: "acc-gt", needs: network.Symmetric | doublyStochastic, exact: true, tolerates: changingLinks,
		Custom: Custom{
			Params: stepParams(s.Step, "1/(4*L)").with(parameters{
				"convexity": orFormula(s.Convexity, "mu"),
			}),
			Init: `
				z = x
				y = 0
				g = 0`,
			Update: `
				theta = sqrt(convexity*step)/2
				k = convexity*step/theta
				u = theta*z + (1 - theta)*x
				y = (y + mix(y))/2 + grad(u) - g
				g = grad(u)
				v = k*u + z
				z = ((v + mix(v))/2 - step/theta*y)/(1 + k)
				x = theta*z + (1 - theta)*(x + mix(x))/2`,
		},
	}
}
