package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("atc-tracking", "Adapt-then-combine tracking, as in NEXT and SONATA", ATCTracking{}, "next", "sonata")
}

// ATCTracking is gradient tracking in which the iterate adapts and then combines:
//
//	x⁺ = W(x − αy)
//	y⁺ = Wy + ∇f(x⁺) − ∇f(x),    y = ∇f(x) at the start
//
// See Di Lorenzo and Scutari, "NEXT: In-Network Nonconvex Optimization".
type ATCTracking struct {
	Step Step `spec:"step" doc:"The step α; auto is 1/(2L), or less if W has eigenvalues near −1."`
}

// Build implements [Solver].
func (s ATCTracking) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s ATCTracking) Equations() string { return withDefaults(s).baseline().yaml() }

func (s ATCTracking) baseline() baseline {
	return baseline{
		name: "atc-tracking", needs: doublyStochastic, exact: true, tolerates: changingLinks, directedStep: "tracking_limit/(2*L)",
		Custom: Custom{
			Params: stepParams(s.Step, atcLimit+"/L"),
			Init: `
				g = grad(x)
				y = g`,
			Update: `
				x = mix(x - step*y)
				y = mix(y) + grad(x) - g
				g = grad(x)`,
		},
	}
}

// atcLimit is min(1/2, (1 − λₙ²)/(2|λₙ|)) for a negative λₙ: at most the step at which the mode of λₙ turns unstable, halved.
const atcLimit = "0.5/max(1, -lambda_min/(1 - min(lambda_min, 0)^2))"
