package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("qg-dsgdm", "Diffusion with quasi-global momentum, for data that differs between agents", QGDSGDm{})
}

// QGDSGDm takes its momentum from the movement of the mixed iterate, not from the local
// gradients:
//
//	x⁺ = W(x − α(∇f(x) + βm));    m⁺ = βm + (1 − β)(x − x⁺)/α
//
// Like [Diffusion] it leaves an error that falls with α. See Lin, Karimireddy, Stich and
// Jaggi, "Quasi-Global Momentum: Accelerating Decentralized Deep Learning on Heterogeneous
// Data".
type QGDSGDm struct {
	Step     Step     `spec:"step" doc:"The step α; auto is 1/(5L)."`
	Momentum *float64 `spec:"momentum" default:"0.9" range:"[0,1)" doc:"The momentum β."`
}

// Build implements [Solver].
func (s QGDSGDm) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s QGDSGDm) Equations() string { return withDefaults(s).baseline().yaml() }

func (s QGDSGDm) baseline() baseline {
	return baseline{
		name: "qg-dsgdm", needs: network.Symmetric | doublyStochastic, tolerates: anyImpairment,
		Custom: Custom{
			Params: stepParams(s.Step, "1/(5*L)").with(parameters{
				"momentum": {Size: *s.Momentum},
			}),
			Init: "m = 0",
			Update: `
				next = mix(x - step*(grad(x) + momentum*m))
				m = momentum*m + (1 - momentum)*(x - next)/step
				x = next`,
		},
	}
}
