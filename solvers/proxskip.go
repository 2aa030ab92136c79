package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("proxskip", "ProxSkip: exact, and communicates only in some rounds", ProxSkip{})
}

// ProxSkip corrects its local steps by y. One coin decides for all agents whether they
// mix:
//
//	z = x − α∇f(x) − y
//	x⁺ = (I + W)z/2 and y⁺ = y + p(z − x⁺) with probability p;    x⁺ = z otherwise
//
// See Mishchenko, Malinovsky, Stich and Richtárik, "ProxSkip: Yes! Local Gradient Steps
// Provably Lead to Communication Acceleration! Finally!".
type ProxSkip struct {
	Step        Step    `spec:"step" doc:"The step α; auto is 1/L."`
	Probability float64 `spec:"probability" default:"0.3" range:"(0,1]" doc:"The chance p that a round communicates."`
}

// Build implements [Solver].
func (s ProxSkip) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s ProxSkip) Equations() string { return withDefaults(s).baseline().yaml() }

func (s ProxSkip) baseline() baseline {
	return baseline{
		name: "proxskip", bound: "2/L", needs: network.Symmetric | doublyStochastic, exact: true,
		Custom: Custom{
			Params: stepParams(s.Step, "1/L").with(parameters{
				"probability": {Size: s.Probability},
			}),
			Init: "y = 0",
			Update: `
				x = x - step*grad(x) - y
				if coin(probability) {
					d = (x - mix(x))/2
					x = x - d
					y = y + probability*d
				}`,
		},
	}
}
