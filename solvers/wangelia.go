package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("wang-elia", "Wang and Elia: proportional-integral control of the disagreement", WangElia{})
}

// WangElia is a discrete proportional-integral controller. With K = (I − W)/2:
//
//	x⁺ = x − K(x + z) − α∇f(x)
//	z⁺ = z + Kx
//
// Any start of z will do, so it recovers from any disturbance. See Wang and Elia, "Control
// Approach to Distributed Optimization".
type WangElia struct {
	Step Step `spec:"step" doc:"The step α; auto is 1/L."`
}

// Build implements [Solver].
func (s WangElia) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s WangElia) Equations() string { return withDefaults(s).baseline().yaml() }

func (s WangElia) baseline() baseline {
	return baseline{
		name: "wang-elia", needs: network.Symmetric | doublyStochastic, exact: true,
		Custom: Custom{
			Params: stepParams(s.Step, "1/L"),
			Init:   "z = 0",
			Update: `
				d = (x - mix(x))/2
				x = x - d - (z - mix(z))/2 - step*grad(x)
				z = z + d`,
		},
	}
}
