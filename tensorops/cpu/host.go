package cpu

import (
	"cmp"
	"unsafe"

	"github.com/batchsolve/batchsolve/kernels"
)

// A hostCall is a host function with its buffers.
type hostCall struct {
	apply    func(dst, src []float64) error
	dst, src []float64
}

func (m *machine[F]) hostKernel(t *task) kernels.Kernel {
	in, out := t.inputs[0].shape.Size(), t.shape.Size()
	return func(a *kernels.Args, _, _ int) {
		h := m.hosts[t]
		if h == nil {
			apply, err := t.node.Host.New(m.active)
			if err != nil {
				m.err = cmp.Or(m.err, err)
				return
			}
			h = &hostCall{apply, make([]float64, out*m.active), make([]float64, in*m.active)}
			m.hosts[t] = h
		}
		m.unstack(h.src, unsafe.Slice((*F)(a.In[0].Data), in*m.lanes), t.inputs[0].shape)
		m.err = cmp.Or(m.err, h.apply(h.dst, h.src))
		m.stack(unsafe.Slice((*F)(a.Dst.Data), out*m.lanes), h.dst, t.shape)
	}
}
