package problems

import (
	"math"

	"github.com/batchsolve/batchsolve/tensorops"
)

// A loss is the cost ℓ(u, y) of one sample with features a and target y, where
// u = scale·(a·x) + offset. Folding the target into u leaves nothing between the
// two matrix products of a gradient but one elementwise operation.
type loss interface {
	// fold returns the scale and the offset of a sample. With 1 and 0, u is a·x.
	fold(y float64) (scale, offset float64)
	// evaluate sets dst[k] to the derivative in u of order 0, 1 or 2 at u[k] and y[k].
	evaluate(order int, dst, u, y []float64)
	// value and slope are ℓ and ∂ℓ/∂u in a program. They may be given a y on
	// tensorops.Global, which repeats over the rows of u.
	value(u, y tensorops.Value) tensorops.Value
	slope(u, y tensorops.Value) tensorops.Value
	// curvature bounds the second derivative. It is zero if no bound is known.
	curvature() float64
}

// residual folds the target of a regression: u = a·x − y.
type residual struct{}

func (residual) fold(y float64) (scale, offset float64) { return 1, -y }

// squaredLoss is u²/2.
type squaredLoss struct{ residual }

func (squaredLoss) evaluate(order int, dst, u, _ []float64) {
	for k, r := range u {
		dst[k] = [...]float64{r * r / 2, r, 1}[order]
	}
}

func (squaredLoss) value(u, _ tensorops.Value) tensorops.Value { return u.Mul(u).Scale(0.5) }
func (squaredLoss) slope(u, _ tensorops.Value) tensorops.Value { return u }
func (squaredLoss) curvature() float64                         { return 1 }

// huberLoss is u²/2 up to |u| = delta, and continues linearly.
type huberLoss struct {
	residual
	delta float64
}

func (h huberLoss) evaluate(order int, dst, u, _ []float64) {
	for k, r := range u {
		clipped, inside := r, 1.0
		if math.Abs(r) > h.delta {
			clipped, inside = math.Copysign(h.delta, r), 0
		}
		dst[k] = [...]float64{clipped * (r - clipped/2), clipped, inside}[order]
	}
}

func (h huberLoss) value(u, y tensorops.Value) tensorops.Value {
	clipped := h.slope(u, y)
	return clipped.Mul(u.Sub(clipped.Scale(0.5)))
}

func (h huberLoss) slope(u, _ tensorops.Value) tensorops.Value {
	return u.Clamp(tensorops.Const(-h.delta), tensorops.Const(h.delta))
}

func (huberLoss) curvature() float64 { return 1 }

// logisticLoss is ln(1 + eᵘ) with u = −y·a·x.
type logisticLoss struct{}

func (logisticLoss) fold(y float64) (scale, offset float64) { return -y, 0 }

func (logisticLoss) evaluate(order int, dst, u, _ []float64) {
	for k, m := range u {
		e := math.Exp(-math.Abs(m))
		switch {
		case order == 0:
			dst[k] = max(m, 0) + math.Log1p(e)
		case order == 2:
			dst[k] = e / ((1 + e) * (1 + e))
		case m > 0:
			dst[k] = 1 / (1 + e)
		default:
			dst[k] = e / (1 + e)
		}
	}
}

func (logisticLoss) value(u, _ tensorops.Value) tensorops.Value { return u.Softplus() }
func (logisticLoss) slope(u, _ tensorops.Value) tensorops.Value { return u.Sigmoid() }
func (logisticLoss) curvature() float64                         { return 0.25 }

// hingeLoss is max(0, u) with u = 1 − y·a·x.
type hingeLoss struct{}

func (hingeLoss) fold(y float64) (scale, offset float64) { return -y, 1 }

func (hingeLoss) evaluate(order int, dst, u, _ []float64) {
	clear(dst)
	for k, m := range u {
		if m > 0 {
			dst[k] = [...]float64{m, 1, 0}[order]
		}
	}
}

func (hingeLoss) value(u, _ tensorops.Value) tensorops.Value { return u.Max(tensorops.Const(0)) }
func (hingeLoss) slope(u, _ tensorops.Value) tensorops.Value { return tensorops.Const(0).Less(u) }
func (hingeLoss) curvature() float64                         { return 0 }
