package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("admm-tracking", "ADMM-Tracking Gradient: tracks by ADMM, and so bears lost messages", ADMMTracking{}, "atg")
}

// ADMMTracking estimates the means u of the iterates and s of the gradients by the rounds
// of [RelaxedADMM], with a pair of dual variables zᵢⱼ on each link:
//
//	(uᵢ, sᵢ) = ((xᵢ, ∇fᵢ(xᵢ)) + Σⱼzᵢⱼ)/(1 + ρdᵢ)
//	x⁺ = x + γ(u − αs − x)
//
// See Carnevale, Bastianello, Notarstefano and Carli, "ADMM-Tracking Gradient for
// Distributed Optimization over Asynchronous and Unreliable Networks".
type ADMMTracking struct {
	Step       Step    `spec:"step" doc:"The step α; auto is 1/L."`
	Penalty    float64 `spec:"penalty" range:"(0,inf)" doc:"The penalty ρ; by default 2 over the mean degree."`
	Gamma      float64 `spec:"gamma" default:"0.5" range:"(0,1]" doc:"The share γ of the way to the estimate that an agent goes."`
	Relaxation float64 `spec:"relaxation" default:"0.5" range:"(0,1)" doc:"The share ω of a message that enters a dual variable."`
}

// Build implements [Solver].
func (s ADMMTracking) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s ADMMTracking) Equations() string { return withDefaults(s).baseline().yaml() }

func (s ADMMTracking) baseline() baseline {
	return baseline{
		name: "admm-tracking", needs: network.Undirected, exact: true, tolerates: changingLinks | oneWayLinks | sleepingAgents,
		Custom: Custom{
			Params: stepParams(s.Step, "1/L").with(parameters{
				"penalty":    orFormula(s.Penalty, "2/max(mean_degree, 1)"),
				"gamma":      {Size: s.Gamma},
				"relaxation": {Size: s.Relaxation},
			}),
			Init: `
				zu = 0*neighbour(x)
				zs = zu`,
			Update: `
				u = (x + link_sum(zu))/(1 + penalty*degree)
				s = (grad(x) + link_sum(zs))/(1 + penalty*degree)
				x = x + gamma*(u - step*s - x)
				zu = zu + relaxation*arrived*(swap(2*penalty*u - zu) - zu)
				zs = zs + relaxation*arrived*(swap(2*penalty*s - zs) - zs)`,
		},
	}
}
