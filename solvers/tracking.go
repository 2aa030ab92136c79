package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("gradient-tracking", "Gradient tracking (DIGing): exact with a constant step", GradientTracking{}, "diging")
}

// GradientTracking descends along y, each agent's estimate of the mean gradient:
//
//	x⁺ = Wx − αy
//	y⁺ = Wy + ∇f(x⁺) − ∇f(x),    y = ∇f(x) at the start
//
// With a symmetric W and quadratic costs, it is stable for α below
// (1 + λₙ(W))²/(2·maxᵢLᵢ). See Nedić, Olshevsky and Shi, "Achieving Geometric
// Convergence for Distributed Optimization over Time-Varying Graphs".
type GradientTracking struct {
	Step Step `spec:"step" doc:"The step α; auto is half the safe bound."`
}

// Build implements [Solver].
func (s GradientTracking) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s GradientTracking) Equations() string { return s.baseline().yaml() }

func (s GradientTracking) baseline() baseline {
	return baseline{
		name: "gradient-tracking", bound: "tracking_limit/L",
		needs: doublyStochastic, exact: true, tolerates: changingLinks,
		Custom: Custom{
			Params: stepParams(s.Step, "tracking_limit/(2*L)"),
			Init: `
				g = grad(x)
				y = g`,
			// Each product reads the old variables, so a round is one pass over the agents.
			Update: `
				x = mix(x) - step*y
				y = mix(y) + grad(x) - g
				g = grad(x)`,
		},
	}
}
