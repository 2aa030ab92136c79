package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("fed-lt", "Fed-LT: Peaceman-Rachford splitting with local training", FedLT{})
}

// FedLT has each sampled client approach, by LocalSteps steps from its last uᵢ, the
// minimiser of fᵢ(u) + ρ‖u − 2x + zᵢ‖²/2:
//
//	zᵢ⁺ = zᵢ + 2(uᵢ − x);    x⁺ = the mean of all clients' z⁺
//
// See Bastianello, Liu and Johansson, "Enhancing Privacy in Federated Learning through
// Local Training".
type FedLT struct {
	Step       Step `spec:"step" doc:"The step α; auto is 1/(L + penalty)."`
	Federation `spec:",inline"`
	Penalty    float64 `spec:"penalty" range:"(0,inf)" doc:"The weight ρ of the proximal term; by default L/4."`
}

// Build implements [Solver].
func (s FedLT) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s FedLT) Equations() string { return withDefaults(s).baseline().yaml() }

func (s FedLT) baseline() baseline {
	return baseline{
		name: "fed-lt", exact: true, served: true,
		Custom: Custom{
			Params: stepParams(s.Step, "1/(L + penalty)").with(s.parameters()).with(parameters{
				"penalty": orFormula(s.Penalty, "L/4"),
			}),
			Init: `
				x = average(x)
				u = x
				z = x`,
			Update: `
				s = chosen(clients)
				if s { for local_steps { u = u - step*(grad(u) + penalty*(u - 2*x + z)) } }
				move = 2*s*(u - x)
				z = z + move
				x = x + clients/agents*server(move, s)`,
		},
	}
}
