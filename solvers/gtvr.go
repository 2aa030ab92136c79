package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("gt-vr", "GT-VR: loopless SVRG on Aug-DGM", GTVR{})
}

// GTVR is [AugDGM] along the estimate of [GTSVRG], in which each agent sets its u to x
// with some probability in every round. The simulation takes a full gradient in every
// round, and counts it only where it is needed. See Jiang, Zeng, Sun and Chen,
// "Distributed Stochastic Gradient Tracking Algorithm with Variance Reduction for
// Non-Convex Optimization".
type GTVR struct {
	Step        Step    `spec:"step" doc:"The step α; auto is the lesser of 1/(3L) and that of aug-dgm."`
	Probability float64 `spec:"probability" range:"(0,1]" doc:"The chance of a full gradient; by default once in an epoch."`
}

// Build implements [Solver].
func (s GTVR) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s GTVR) Equations() string { return withDefaults(s).baseline().yaml() }

func (s GTVR) baseline() baseline {
	return baseline{
		name: "gt-vr", needs: doublyStochastic, exact: true, sampling: true, tolerates: changingLinks, directedStep: reducedVarianceStep,
		Custom: Custom{
			Params: stepParams(s.Step, "min(1/3, "+augDGMLimit+")/L").with(parameters{
				"probability": orFormula(s.Probability, "mean_batch/mean_samples"),
			}),
			Init: `
				u = x
				anchor = full_grad(u)
				v = anchor
				y = v`,
			Update: `
				x = mix(x - step*y)
				old = v
				if flip(probability) {
					u = x; anchor = full_grad(u); v = anchor
				} else {
					v = grad(x) - grad(u) + anchor
				}
				y = mix(y + v - old)`,
		},
	}
}
