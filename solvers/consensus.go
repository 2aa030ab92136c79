package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("consensus", "Average consensus: mixing alone, which averages the starting points", Consensus{})
}

// Consensus ignores the costs, and takes every agent to the mean of the starting
// points. The disagreement falls by the factor β = max(|λ₂|, |λₙ|) or better in
// each round:
//
//	x ← Wx
//
// See Xiao and Boyd, "Fast Linear Iterations for Distributed Averaging".
type Consensus struct{}

// Build implements [Solver].
func (s Consensus) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s Consensus) Equations() string { return s.baseline().yaml() }

func (Consensus) baseline() baseline {
	return baseline{
		name: "consensus", needs: doublyStochastic, handles: anyProx, averages: true, tolerates: changingLinks | sleepingAgents,
		Custom: Custom{Update: "x = mix(x)"},
	}
}
