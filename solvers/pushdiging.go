package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("push-diging", "Push-DIGing: gradient tracking for directed and time-varying networks", PushDIGing{})
}

// PushDIGing is gradient tracking with a column-stochastic W:
//
//	u⁺ = W(u − αy);    w⁺ = Ww;    x⁺ = u⁺/w⁺
//	y⁺ = Wy + ∇f(x⁺) − ∇f(x)
//
// It starts from u = x, w = 1 and y = ∇f(x). See Nedić, Olshevsky and Shi,
// "Achieving Geometric Convergence for Distributed Optimization over
// Time-Varying Graphs".
type PushDIGing struct {
	Step Step `spec:"step" doc:"The step α; auto is tracking_limit/(2L), as for gradient-tracking."`
}

// Build implements [Solver].
func (s PushDIGing) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s PushDIGing) Equations() string { return s.baseline().yaml() }

func (s PushDIGing) baseline() baseline {
	return baseline{
		name: "push-diging", needs: network.ColumnStochastic, exact: true, tolerates: changingLinks | oneWayLinks,
		Custom: Custom{
			Params: stepParams(s.Step, "tracking_limit/(2*L)"),
			Init: `
				u = x
				w = 1
				g = grad(x)
				y = g`,
			Update: `
				u = push(u - step*y)
				w = push(w)
				x = u/w
				y = push(y) + grad(x) - g
				g = grad(x)`,
		},
	}
}
