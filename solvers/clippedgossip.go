package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("clipped-gossip", "ClippedGossip: bounds the pull of each neighbour, against attackers", ClippedGossip{})
}

// ClippedGossip is [Diffusion] in which no neighbour pulls further than a radius r:
//
//	u = x − α∇f(x);    xᵢ⁺ = uᵢ + ΣⱼWᵢⱼ(uⱼ − uᵢ)·min(1, r/‖uⱼ − uᵢ‖)
//
// Unless it is given, r is the largest distance to a neighbour after the Trim largest. The
// paper's momentum is left out. See He, Karimireddy and Jaggi, "Byzantine-Robust
// Decentralized Learning via ClippedGossip".
type ClippedGossip struct {
	Step   Step    `spec:"step" doc:"The step α; auto is 1/L for 20 rounds, and then falls as 1/t."`
	Trim   int     `spec:"trim" range:"[1,255]" doc:"The most attackers among the neighbours of an agent; 1 unless radius is given."`
	Radius float64 `spec:"radius" range:"(0,inf)" doc:"A fixed radius, in place of trim."`
}

// Build implements [Solver].
func (s ClippedGossip) Build(e *Env) error {
	if s.Trim > 0 && s.Radius > 0 {
		return schema.Errorf("radius", "cannot be combined with trim, which chooses the radius; keep one of them")
	}
	return s.baseline().build(e)
}

// Equations returns s as a custom solver, in YAML.
func (s ClippedGossip) Equations() string { return withDefaults(s).baseline().yaml() }

func (s ClippedGossip) baseline() baseline {
	if s.Step == (Step{}) {
		s.Step.Hold = robustSteps
	}
	params, radius := stepParams(s.Step, "1/L"), "radius"
	if s.Radius > 0 {
		params["radius"] = Parameter{Size: s.Radius}
	} else {
		params["trim"], radius = Parameter{Size: float64(max(s.Trim, 1))}, "link_largest(norm(d), trim + 1)"
	}
	return baseline{
		name: "clipped-gossip", needs: doublyStochastic, tolerates: falseMessages,
		Custom: Custom{
			Params: params,
			Update: `
				u = x - step*grad(x)
				d = neighbour(u) - u
				x = u + link_sum(weight*min(1, ` + radius + `/max(norm(d), 1e-30))*d)`,
		},
	}
}

// robustSteps is the number of rounds for which the automatic step of a robust method holds.
// What attackers can do is in proportion to the disagreement, and so to the step.
const robustSteps = 20
