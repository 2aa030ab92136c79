package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("dlm", "Decentralized linearised ADMM: admm with one local step", DLM{})
}

// DLM is [ADMM] with one local step. See Ling, Shi, Wu and Ribeiro, "DLM: Decentralized
// Linearized Alternating Direction Method of Multipliers".
type DLM struct {
	Penalty float64 `spec:"penalty" range:"(0,inf)" doc:"The penalty c; by default L over four times the mean degree."`
}

// Build implements [Solver].
func (s DLM) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s DLM) Equations() string { return withDefaults(s).baseline().yaml() }

func (s DLM) baseline() baseline {
	b := ADMM{Penalty: s.Penalty, LocalSteps: 1}.baseline()
	b.name = "dlm"
	return b
}
