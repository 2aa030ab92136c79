package solvers

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Solver]("ef21", "EF21: error feedback for compressed uploads to a server", EF21{})
}

// EF21 descends along the mean of the hᵢ, the server's copies of the agents' gradients:
//
//	x⁺ = x − α·meanᵢhᵢ;    hᵢ⁺ = hᵢ + Q(∇fᵢ(x⁺) − hᵢ),    h = ∇f(x) at the start
//
// The automatic step is that of its theorem. See Richtárik, Sokolov and Fatkhullin, "EF21:
// A New, Simpler, Theoretically Better, and Practically Faster Error Feedback".
type EF21 struct {
	Step       Step `spec:"step" doc:"The step α; auto is (1 − √(1 − omega))/L."`
	Compressor `spec:",inline"`
}

// Build implements [Solver].
func (s EF21) Build(e *Env) error { return s.baseline().build(e) }

// Equations returns s as a custom solver, in YAML.
func (s EF21) Equations() string { return withDefaults(s).baseline().yaml() }

func (s EF21) baseline() baseline {
	return baseline{
		name: "ef21", exact: true, served: true,
		Custom: Custom{
			Params: stepParams(s.Step, "(1 - sqrt(1 - omega))/L").with(s.parameters(s.Step.Size == 0)),
			Init: `
				x = average(x)
				h = grad(x)
				mean = server(h)`,
			Update: `
				x = x - step*mean
				c = ` + s.of("grad(x) - h") + `
				h = h + c
				mean = mean + server(c)`,
		},
	}
}
