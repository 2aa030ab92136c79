package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("scaffold", "SCAFFOLD: control variates remove the clients' drift", Scaffold{})
}

// Scaffold is [FedAvg] along ∇fᵢ − cᵢ + c, where c is the mean of all clients' cᵢ. After τ
// local steps a client sets
//
//	cᵢ⁺ = cᵢ − c + (x − uᵢ)/(τα)
//
// See Karimireddy, Kale, Mohri, Reddi, Stich and Suresh, "SCAFFOLD: Stochastic Controlled
// Averaging for Federated Learning", option II.
type Scaffold struct {
	Step       Step `spec:"step" doc:"The step α; auto is 1/(L·local_steps)."`
	Federation `spec:",inline"`
	ServerStep float64 `spec:"server_step" default:"1" range:"(0,inf)" doc:"The share of the clients' mean move that the server takes."`
}

// Build implements [Solver].
func (s Scaffold) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s Scaffold) Equations() string { return withDefaults(s).baseline().yaml() }

func (s Scaffold) baseline() baseline {
	return baseline{
		name: "scaffold", exact: true, served: true,
		Custom: Custom{
			Params: stepParams(s.Step, "1/(L*local_steps)").with(s.parameters()).with(parameters{
				"server_step": {Size: s.ServerStep},
			}),
			Init: `
				x = average(x)
				c = 0
				mean = 0`,
			Update: localTraining("(grad(u) - c + mean)", false) + `
				change = s*((x - u)/(local_steps*step) - mean)
				c = c + change
				mean = mean + clients/agents*server(change, s)
				x = x + server_step*server(u - x, s)`,
		},
	}
}
