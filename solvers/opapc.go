package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("opapc", "OPAPC: optimal in both gradients and messages", OPAPC{})
}

// OPAPC is the optimal proximal alternating predictor-corrector. With Pv the difference of
// v from its Kth iterate of [ChebyshevConsensus], and K the root of the network's
// condition number, rounded up:
//
//	u = τx + (1 − τ)w;    b = x − η(∇f(u) − μu)
//	y⁺ = y + θP(b − ηy)/(1 + ημ);    x⁺ = (b − ηy⁺)/(1 + ημ)
//	w⁺ = u + 2τ(x⁺ − x)/(2 − τ)
//
// All its parameters follow from L, μ and the spectrum. See Kovalev, Salim and Richtárik,
// "Optimal and Practical Algorithms for Smooth and Strongly Convex Decentralized
// Optimization".
type OPAPC struct {
	Convexity float64 `spec:"convexity" range:"(0,inf)" doc:"The strong convexity μ of every cost; by default mu."`
}

// Build implements [Solver].
func (s OPAPC) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s OPAPC) Equations() string { return withDefaults(s).baseline().yaml() }

func (s OPAPC) baseline() baseline {
	return baseline{
		name: "opapc", needs: network.Symmetric | doublyStochastic, exact: true, smooth: true,
		Custom: Custom{
			Params: parameters{
				"convexity": orFormula(s.Convexity, "mu"),
				"centre":    {Formula: "(lambda2 + lambda_min)/2"},
				"radius":    {Formula: "(lambda2 - centre)/(1 - centre)"},
				"root":      {Formula: "sqrt(max((1 - lambda_min)/(1 - lambda2), 1))"},
				"mixings":   {Formula: "ceil(root)"},
				"c":         {Formula: "((root - 1)/(root + 1))^mixings"},
				"tau":       {Formula: "min(1, sqrt(convexity/L)*(1 + c)/(2 - 2*c))"},
				"eta":       {Formula: "1/(4*tau*L)"},
				"theta":     {Formula: "(1 + c^2)/(eta*(1 + c)^2)"},
			},
			Init: `
				w = x
				y = 0`,
			Update: `
				u = tau*x + (1 - tau)*w
				b = x - eta*(grad(u) - convexity*u)
				v = b - eta*y; before = v; share = 1; r = 2
				for mixings {
					next = share*(mix(v) - centre*v)/(1 - centre) + (1 - share)*before
					before = v; v = next
					r = 1/(1 - radius^2*r/4); share = r
				}
				y = y + theta*(b - eta*y - v)/(1 + eta*convexity)
				next = (b - eta*y)/(1 + eta*convexity)
				w = u + 2*tau/(2 - tau)*(next - x)
				x = next`,
		},
	}
}
