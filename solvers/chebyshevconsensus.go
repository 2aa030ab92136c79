package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("chebyshev-consensus", "Average consensus with Chebyshev acceleration", ChebyshevConsensus{})
}

// ChebyshevConsensus is [Consensus] in about the square root of its rounds. With S the
// shift of W whose other eigenvalues lie within ±r:
//
//	x⁺ = wSx + (1 − w)x⁻,    w⁺ = 1/(1 − r²w/4)
//
// The first round has w = 1, and goes on as if it had 2. See Scaman, Bach, Bubeck, Lee and
// Massoulié, "Optimal Algorithms for Smooth and Strongly Convex Distributed Optimization
// in Networks".
type ChebyshevConsensus struct{}

// Build implements [Solver].
func (s ChebyshevConsensus) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s ChebyshevConsensus) Equations() string { return withDefaults(s).baseline().yaml() }

func (s ChebyshevConsensus) baseline() baseline {
	return baseline{
		name: "chebyshev-consensus", needs: network.Symmetric | doublyStochastic, handles: anyProx, averages: true,
		Custom: Custom{
			Params: parameters{
				"centre": {Formula: "(lambda2 + lambda_min)/2"},
				"radius": {Formula: "(lambda2 - centre)/(1 - centre)"},
			},
			Init: `
				before = x
				w = 1`,
			Update: `
				next = w*(mix(x) - centre*x)/(1 - centre) + (1 - w)*before
				before = x
				x = next
				w = 1/(1 - radius^2*where(t == 1, 2, w)/4)`,
		},
	}
}
