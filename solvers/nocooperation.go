package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/tensorops"
)

func init() {
	schema.Register[Solver]("no-cooperation", "Each agent descends its own cost and sends nothing", NoCooperation{})
}

// NoCooperation shows what an agent achieves alone:
//
//	xᵢ ← prox(xᵢ − ε∇fᵢ(xᵢ))
type NoCooperation struct {
	Step Step `spec:"step" doc:"The step ε; auto suits the problem's curvature and noise."`
}

// Build implements [Solver].
func (s NoCooperation) Build(e *Env) error {
	schedule, auto := e.noisyStep(s.Step, 1/e.curvature())
	step, err := e.Step(schedule, auto, 2/e.smoothness())
	if err != nil {
		return err
	}
	r := e.Update()
	x := r.Get(e.X)
	r.Set(e.X, e.Prox(x.Sub(step.Mul(r.Grad(x))), step))
	r.countMessages(tensorops.Const(0), tensorops.Const(0))
	return nil
}
