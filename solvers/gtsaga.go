package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("gt-saga", "GT-SAGA: exact with minibatches, by a table of past gradients", GTSAGA{})
}

// GTSAGA is [GradientTracking] along v, SAGA's estimate of the gradient. An agent keeps
// the last gradient of each sample in a table, and corrects their sum by the samples that
// it draws. See Xin, Khan and Kar, "Variance-Reduced Decentralized Stochastic Optimization
// with Accelerated Convergence".
type GTSAGA struct {
	Step Step `spec:"step" doc:"The step α; auto is the lesser of 1/(3L) and that of gradient-tracking."`
}

// Build implements [Solver].
func (s GTSAGA) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s GTSAGA) Equations() string { return withDefaults(s).baseline().yaml() }

func (s GTSAGA) baseline() baseline {
	return baseline{
		name: "gt-saga", needs: doublyStochastic, exact: true, sampling: true, tolerates: changingLinks,
		Custom: Custom{
			Params: stepParams(s.Step, reducedVarianceStep),
			Init: `
				v = saga(x)
				y = v`,
			Update: `
				x = mix(x) - step*y
				y = mix(y) + saga(x) - v
				v = saga(x)`,
		},
	}
}

// reducedVarianceStep heeds both the noise of a minibatch, which L includes, and the network.
const reducedVarianceStep = "min(1/3, tracking_limit/2)/L"
