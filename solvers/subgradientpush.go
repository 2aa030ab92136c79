package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("subgradient-push", "Subgradient-push, for directed and time-varying networks", SubgradientPush{})
}

// SubgradientPush needs only a column-stochastic W, as the weights w undo its
// imbalance:
//
//	w ← Ww;    x ← Wu/w;    u ← Wu − α(∇f(x) + ∂g(x))
//
// It starts from u = x and w = 1, and converges if α falls like 1/√t, as the zero
// Step does here. See Nedić and Olshevsky, "Distributed Optimization over
// Time-Varying Directed Graphs".
type SubgradientPush struct {
	Step Step `spec:"step" doc:"The step α; auto is the least push-sum weight over L·√t."`
}

// Build implements [Solver].
func (s SubgradientPush) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s SubgradientPush) Equations() string { return s.baseline().yaml() }

func (s SubgradientPush) baseline() baseline {
	if s.Step == (Step{}) {
		s.Step.Power = 0.5
	}
	return baseline{
		name: "subgradient-push", needs: network.ColumnStochastic, handles: l1Terms,
		tolerates: anyImpairment &^ distortedMessages,
		Custom: Custom{
			Params: stepParams(s.Step, "min_weight/L"),
			Init: `
				u = x
				w = 1`,
			Update: `
				w = push(w)
				x = push(u)/w
				u = push(u) - step*subgrad(x)`,
		},
	}
}
