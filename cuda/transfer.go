//go:build gpu || cuda

package cuda

import (
	"math"

	"github.com/batchsolve/batchsolve/internal/codegen/grid"
	"github.com/batchsolve/batchsolve/kernels"
)

// widen gives every NaN the same bits, since a GPU chooses other ones than a CPU.
func widen[F kernels.Float](x F) float64 {
	if math.IsNaN(float64(x)) {
		return math.NaN()
	}
	return float64(x)
}

// unstack copies the tensor at an offset in the arena into dst, as [lane][element].
func (m *machine[F]) unstack(dst []float64, offset int) error {
	size := len(dst) / m.lanes
	tensor := make([]F, size*m.plan.Lanes)
	if err := download(m.stream, tensor, m.at(offset)); err != nil {
		return err
	}
	for e := range size {
		for l, x := range tensor[e*m.plan.Lanes:][:m.lanes] {
			dst[l*size+e] = widen(x)
		}
	}
	return nil
}

// stack is the inverse of unstack.
func (m *machine[F]) stack(offset int, src []float64) error {
	size := len(src) / m.lanes
	tensor := make([]F, 0, size*m.plan.Lanes)
	for e := range size {
		for l := range m.plan.Lanes {
			tensor = append(tensor, F(src[min(l, m.lanes-1)*size+e]))
		}
	}
	return upload(m.stream, m.at(offset), tensor)
}

// A hostCall is a host function with its buffers.
type hostCall struct {
	apply    func(dst, src []float64) error
	dst, src []float64
}

// call waits for the argument of a host function, and sends back its result.
func (m *machine[F]) call(c *grid.Call) error {
	h := m.hosts[c]
	if h == nil {
		apply, err := c.Host.New(m.lanes)
		if err != nil {
			return err
		}
		h = &hostCall{apply, make([]float64, c.Outputs*m.lanes), make([]float64, c.Inputs*m.lanes)}
		m.hosts[c] = h
	}
	if err := m.unstack(h.src, c.In); err != nil {
		return err
	}
	if err := h.apply(h.dst, h.src); err != nil {
		return err
	}
	return m.stack(c.Out, h.dst)
}
