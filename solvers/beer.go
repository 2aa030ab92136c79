package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("beer", "BEER: gradient tracking with compressed messages", BEER{})
}

// BEER tracks the gradient through h and m, the copies of x and y that an agent's
// neighbours hold:
//
//	x⁺ = x + γ(W − I)h − αy;    h⁺ = h + Q(x⁺ − h)
//	y⁺ = y + γ(W − I)m + ∇f(x⁺) − ∇f(x);    m⁺ = m + Q(y⁺ − m)
//
// The defaults are rules of thumb. See Zhao, Li, Li, Richtárik and Chi, "BEER: Fast O(1/T)
// Rate for Decentralized Nonconvex Optimization with Communication Compression".
type BEER struct {
	Step       Step `spec:"step" doc:"The step α; auto is gamma/(4L)."`
	Compressor `spec:",inline"`
	Gamma      float64 `spec:"gamma" range:"(0,1]" doc:"The consensus step γ; by default half the compressor's quality omega."`
}

// Build implements [Solver].
func (s BEER) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s BEER) Equations() string { return withDefaults(s).baseline().yaml() }

func (s BEER) baseline() baseline {
	return baseline{
		name: "beer", needs: network.Symmetric | doublyStochastic, exact: true,
		Custom: Custom{
			Params: stepParams(s.Step, "gamma/(4*L)").with(s.parameters(s.Gamma == 0)).with(parameters{"gamma": orFormula(s.Gamma, "omega/2")}),
			Init: `
				g = grad(x); y = g
				h = 0; pull_x = 0  # (W − I)h
				m = 0; pull_y = 0  # (W − I)m`,
			Update: `
				x = x + gamma*pull_x - step*y
				y = y + gamma*pull_y + grad(x) - g
				g = grad(x)
				a = ` + s.of("x - h") + `
				b = ` + s.of("y - m") + `
				h = h + a; pull_x = pull_x + mix(a) - a
				m = m + b; pull_y = pull_y + mix(b) - b`,
		},
	}
}
