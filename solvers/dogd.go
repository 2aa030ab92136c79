package solvers

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

func init() {
	schema.Register[Solver]("dogd", "Distributed online gradient descent: DGD on a stream of observations", DOGD{})
}

// DOGD is distributed online gradient descent. It is [DGD] on sampled
// gradients, with an automatic step that allows for their noise.
type DOGD struct {
	Step Step `spec:"step" doc:"The step; auto suits the problem's curvature and noise."`
}

// Build implements [Solver].
func (s DOGD) Build(e *Env) error {
	if err := e.Network.Require(network.RowStochastic | network.ColumnStochastic); err != nil {
		return err
	}
	schedule, auto := e.noisyStep(s.Step, 0)
	if schedule.Size == 0 && auto > 0 {
		schedule.Size = min(auto, (1+e.Network.LambdaMin())/e.smoothness())
	}
	return DGD{Step: schedule}.Build(e)
}
