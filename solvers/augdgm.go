package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("aug-dgm", "Aug-DGM: gradient tracking that mixes after both increments", AugDGM{}, "atc-diging")
}

// AugDGM is gradient tracking in which both variables adapt and then combine. It is also
// known as ATC-DIGing:
//
//	x⁺ = W(x − αy)
//	y⁺ = W(y + ∇f(x⁺) − ∇f(x)),    y = ∇f(x) at the start
//
// See Xu, Zhu, Soh and Xie, "Augmented Distributed Gradient Methods for Multi-Agent
// Optimization under Uncoordinated Constant Stepsizes".
type AugDGM struct {
	Step Step `spec:"step" doc:"The step α; auto is 1/(2L), or less if W has eigenvalues near −1."`
}

// Build implements [Solver].
func (s AugDGM) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s AugDGM) Equations() string { return withDefaults(s).baseline().yaml() }

func (s AugDGM) baseline() baseline {
	return baseline{
		name: "aug-dgm", needs: doublyStochastic, exact: true, tolerates: changingLinks, directedStep: "tracking_limit/(2*L)",
		Custom: Custom{
			Params: stepParams(s.Step, augDGMLimit+"/L"),
			Init: `
				g = grad(x)
				y = g`,
			Update: `
				x = mix(x - step*y)
				y = mix(y + grad(x) - g)
				g = grad(x)`,
		},
	}
}

// augDGMLimit is min(1/2, (1 + λₙ)²/(4λₙ²)) for a negative λₙ: at most half the step at which the mode of λₙ turns unstable.
const augDGMLimit = "0.5/max(1, 2*(min(lambda_min, 0)/(1 + lambda_min))^2)"
