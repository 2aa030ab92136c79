package problems

import (
	"gonum.org/v1/gonum/floats"

	"github.com/batchsolve/batchsolve/problems/internal/optimum"
)

// An objective is the smooth part of a centralised problem,
// f(x) = Σₖ ℓ(uₖ, yₖ) + (l2/2)‖x‖² with u = Ax + offsets.
type objective struct {
	samples // with the scale of loss.fold applied to the features
	offsets []float64
	loss    loss
	l2      float64
}

// newObjective pools the parts, of which there is at least one, in their order. Without a loss, it only holds them.
func newObjective(l loss, l2 float64, parts ...samples) *objective {
	o := &objective{samples: joined(parts), loss: l, l2: l2}
	o.offsets = make([]float64, o.len())
	if l == nil {
		return o
	}
	for k, y := range o.targets {
		var scale float64
		if scale, o.offsets[k] = l.fold(y); scale != 1 {
			floats.Scale(scale, o.valuesOf(k))
		}
	}
	return o
}

// arguments sets u to Ax + offsets.
func (o *objective) arguments(u, x []float64) {
	o.Times(u, x)
	floats.Add(u, o.offsets)
}

// centralised returns the problem of minimising f + g.
func (o *objective) centralised(g regulariser) optimum.Problem {
	_, hinge := o.loss.(hingeLoss)
	return optimum.Problem{A: o.samples, Offsets: o.offsets, L2: o.l2, G: g, Loss: optimum.Loss{
		Derivative: func(order int, dst, u []float64) { o.loss.evaluate(order, dst, u, o.targets) },
		Smooth:     o.loss.curvature() > 0, Hinge: hinge,
	}}
}

// A regulariser is the part of a centralised problem that is not smooth.
type regulariser = optimum.Regulariser
