package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("feddyn", "FedDyn: a linear term aligns each client's minimiser with the server's", FedDyn{})
}

// FedDyn has each sampled client approach, by LocalSteps steps from x, the minimiser uᵢ of
// fᵢ(u) + qᵢ·u + ρ‖u − x‖²/2:
//
//	qᵢ⁺ = qᵢ + ρ(uᵢ − x);    x⁺ = meanᵢuᵢ + (the mean of all clients' q⁺)/ρ
//
// See Acar, Zhao, Matas Navarro, Mattina, Whatmough and Saligrama, "Federated Learning
// Based on Dynamic Regularization".
type FedDyn struct {
	Step       Step `spec:"step" doc:"The step α; auto is 1/(L + penalty)."`
	Federation `spec:",inline"`
	Penalty    float64 `spec:"penalty" range:"(0,inf)" doc:"The weight ρ of the proximal term; by default L/4."`
}

// Build implements [Solver].
func (s FedDyn) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s FedDyn) Equations() string { return withDefaults(s).baseline().yaml() }

func (s FedDyn) baseline() baseline {
	return baseline{
		name: "feddyn", exact: true, served: true,
		Custom: Custom{
			Params: stepParams(s.Step, "1/(L + penalty)").with(s.parameters()).with(parameters{
				"penalty": orFormula(s.Penalty, "L/4"),
			}),
			Init: `
				x = average(x)
				q = 0
				shift = 0  # the mean of q, over the penalty`,
			Update: localTraining("(grad(u) + q + penalty*(u - x))", false) + `
				q = q + penalty*(u - x)
				shift = shift + clients/agents*server(u - x, s)
				x = x + server(u - x, s) + shift`,
		},
	}
}
