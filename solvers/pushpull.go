package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("push-pull", "Push-Pull: gradient tracking for digraphs, without push-sum weights", PushPull{})
}

// PushPull pulls the iterates with a row-stochastic R, and pushes the gradients with a
// column-stochastic C:
//
//	x⁺ = R(x − αy)
//	y⁺ = Cy + ∇f(x⁺) − ∇f(x),    y = ∇f(x) at the start
//
// R has in-degree weights and C out-degree ones, unless W is doubly stochastic and serves
// as both. See Pu, Shi, Xu and Nedić, "Push-Pull Gradient Methods for Distributed
// Optimization in Networks".
type PushPull struct {
	Step Step `spec:"step" doc:"The step α; auto is push_pull_limit/(2L), with a limit found by trial."`
}

// Build implements [Solver].
func (s PushPull) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s PushPull) Equations() string { return withDefaults(s).baseline().yaml() }

func (s PushPull) baseline() baseline {
	return baseline{
		name: "push-pull", exact: true, tolerates: changingLinks | oneWayLinks,
		Custom: Custom{
			Params: stepParams(s.Step, "push_pull_limit/(2*L)"),
			Init: `
				g = grad(x)
				y = g`,
			Update: `
				x = mix(x - step*y)
				y = push(y) + grad(x) - g
				g = grad(x)`,
		},
	}
}
