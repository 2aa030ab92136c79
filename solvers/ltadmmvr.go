package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("lt-admm-vr", "LT-ADMM with the variance reduction of SAGA", LTADMMVR{})
}

// LTADMMVR is [LTADMM] along SAGA's estimate of the gradient. Its table lasts from round
// to round.
type LTADMMVR struct {
	LTADMM `spec:",inline"`
}

// Build implements [Solver].
func (s LTADMMVR) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s LTADMMVR) Equations() string { return withDefaults(s).baseline().yaml() }

func (s LTADMMVR) baseline() baseline {
	b := s.along("lt-admm-vr", "saga")
	b.sampling = true
	return b
}
