package cpu

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A machine runs an executable on one vector of lanes.
type machine[F kernels.Float] struct {
	*executable
	raw   []byte
	arena []F // raw as elements
	vars  []buffers
	bound []boundRoutine
	team  *team

	active int // lanes in use; the others repeat the last one
	queue  []float64
	hosts  map[*task]*hostCall
	err    error // from a host function
}

// A boundRoutine is a routine with this machine's addresses.
type boundRoutine struct {
	stages []boundStage
	// What Run must refresh:
	moving  []movingOperand
	frames  []movingOperand
	streams []boundStream
	clocks  []*task
}

// A movingOperand is the address of a variable that alternates between two
// buffers, or of the current frame of a table.
type movingOperand struct {
	address *unsafe.Pointer
	reference
}

type boundStream struct {
	*kernels.Stream
	purpose string
}

func (e *executable) NewMachine(lanes, threads int) (tensorops.Machine, error) {
	if lanes > e.lanes() {
		return nil, fmt.Errorf("a %s machine has at most %d lanes, not %d", e.program.Precision, e.lanes(), lanes)
	}
	if e.program.Precision == tensorops.Float32 {
		return newMachine[float32](e, max(threads, 1)), nil
	}
	return newMachine[float64](e, max(threads, 1)), nil
}

func newMachine[F kernels.Float](e *executable, threads int) *machine[F] {
	vars, bytes := e.memory.arrange(threads)
	m := &machine[F]{executable: e, vars: vars, team: newTeam(threads)}
	// A spare vector keeps the address of an empty tensor inside.
	m.raw = allocate(bytes + kernels.VectorBytes)
	m.arena = unsafe.Slice((*F)(unsafe.Pointer(&m.raw[0])), len(m.raw)/e.program.Precision.Bytes())
	m.bound = make([]boundRoutine, len(e.routines))
	for i, r := range e.routines {
		b := &m.bound[i]
		for _, s := range r.stages {
			b.stages = append(b.stages, m.bindStage(b, s, threads))
		}
		for _, t := range r.inputs {
			if !fixed(t) {
				b.clocks = append(b.clocks, t)
			}
		}
	}
	return m
}

func (m *machine[F]) bindStage(b *boundRoutine, s *stage, threads int) boundStage {
	bound := boundStage{stage: s, shares: divide(s, threads)}
	seam := m.memory.seam(s, threads)
	for thread := range bound.shares {
		sh := &bound.shares[thread]
		sh.code, sh.calls, sh.seam = m.code, slices.Clone(s.calls), seam
		for i := range sh.calls {
			m.bindCall(b, &sh.calls[i], thread)
		}
		for i, v := range m.memory.vars {
			if v.writer != s || !v.overlaps(threads) {
				continue
			}
			if bound.sliding = &m.vars[i]; seam > 0 {
				offset := m.vars[i].sides + thread*seam*v.Dim*kernels.VectorBytes
				sh.addSide(i, v.Dim, side{buffers: &m.vars[i], memory: m.raw, offset: offset})
			}
		}
	}
	return bound
}

func (m *machine[F]) bindCall(b *boundRoutine, c *call, thread int) {
	c.addresses = slices.Clone(c.addresses)
	for i, r := range c.refs {
		address := c.address(i)
		if *address = r.data; r.data == nil {
			*address = unsafe.Pointer(&m.at(r.place, thread)[0])
		}
		if r.frames > 1 {
			b.frames = append(b.frames, movingOperand{address, r})
		} else if (r.space == current || r.space == spare) && m.memory.vars[r.index].writer != nil {
			b.moving = append(b.moving, movingOperand{address, r})
		}
	}
	switch t := c.task; {
	case t == nil:
	case t.kind == random:
		b.streams = append(b.streams, boundStream{&c.args.Stream, t.node.Purpose})
	case t.kind == host:
		c.kernel = m.hostKernel(t)
	}
}

// at returns the memory from p on.
func (m *machine[F]) at(p place, thread int) []F {
	offset := p.offset
	switch p.space {
	case temporary:
		offset += m.memory.permanent
	case scratch:
		offset += m.memory.scratchEnd(thread)
	case current:
		offset += m.vars[p.index].current
	case spare:
		offset += m.vars[p.index].spare
	}
	return m.arena[offset/int(unsafe.Sizeof(F(0))):]
}

func (m *machine[F]) Reset(seed uint64, instance int, lanes []tensorops.Lane) error {
	if len(lanes) == 0 || len(lanes) > m.lanes() {
		return fmt.Errorf("a machine takes 1 to %d lanes, not %d", m.lanes(), len(lanes))
	}
	for _, lane := range lanes {
		if len(lane.Params) != len(m.program.Params) {
			return fmt.Errorf("a lane has %d parameters, and the program %d", len(lane.Params), len(m.program.Params))
		}
	}
	if len(lanes) != m.active {
		m.hosts = map[*task]*hostCall{}
	}
	m.active, m.queue, m.err = len(lanes), nil, nil
	clear(m.arena)
	lane := func(l int) tensorops.Lane { return lanes[min(l, len(lanes)-1)] }
	replicas := make([]uint32, m.lanes())
	for l := range replicas {
		replicas[l] = uint32(lane(l).Replica)
	}
	for i, r := range m.routines {
		for _, s := range m.bound[i].streams {
			*s.Stream = kernels.NewStream(tensorops.StreamKey(seed, instance, s.purpose), replicas)
		}
		for _, t := range r.inputs {
			vector := m.at(t.place, 0)[:m.lanes()]
			for l := range vector {
				vector[l] = F(t.node.Number)
				if t.node.Op == tensorops.OpParam {
					vector[l] = F(lane(l).Params[t.node.Index])
				}
			}
		}
		if stages := m.bound[i].stages; len(stages) > 0 && stages[0].level == fixedLevel {
			m.team.run(&stages[0])
		}
	}
	return nil
}

func (m *machine[F]) Run(index int, clock tensorops.Clock) error {
	r, b := &m.routines[index], &m.bound[index]
	m.refresh(b, clock)
	for i := range b.stages {
		if s := &b.stages[i]; s.level != fixedLevel {
			m.team.run(s)
		}
	}
	for _, t := range r.emits {
		values := m.at(t.place, 0)
		for c := range t.shape.Dim {
			for _, x := range values[c*m.lanes():][:m.active] {
				m.queue = append(m.queue, widen(x))
			}
		}
	}
	for _, i := range r.swaps {
		v := &m.vars[i]
		v.current, v.spare = v.spare, v.current
	}
	return m.err
}

func (m *machine[F]) refresh(b *boundRoutine, clock tensorops.Clock) {
	for _, o := range b.moving {
		*o.address = unsafe.Pointer(&m.at(o.place, 0)[0])
	}
	for _, o := range b.frames {
		*o.address = unsafe.Add(o.data, max(clock.Round-1, 0)%o.frames*o.frameBytes)
	}
	for _, s := range b.streams {
		s.Round, s.Tick = uint32(clock.Round), uint32(clock.Tick)
	}
	for _, t := range b.clocks {
		time, vector := F(clock.Round), m.at(t.place, 0)[:m.lanes()]
		if t.node.Op == tensorops.OpTick {
			time = F(clock.Tick)
		}
		for l := range vector {
			vector[l] = time
		}
	}
}

func widen[F kernels.Float](x F) float64 {
	if math.IsNaN(float64(x)) {
		return math.NaN()
	}
	return float64(x)
}

func (m *machine[F]) Drain() ([]float64, error) {
	values := m.queue
	m.queue = make([]float64, 0, len(values))
	return values, nil
}

// unstack copies the active lanes of a tensor into dst, as [lane][element].
func (m *machine[F]) unstack(dst []float64, tensor []F) {
	size, lanes := len(dst)/m.active, m.lanes()
	for e := range size {
		for l, x := range tensor[e*lanes:][:m.active] {
			dst[l*size+e] = widen(x)
		}
	}
}

// stack is the inverse of unstack.
func (m *machine[F]) stack(tensor []F, src []float64) {
	size, lanes := len(src)/m.active, m.lanes()
	for e := range size {
		for l := range lanes {
			tensor[e*lanes+l] = F(src[min(l, m.active-1)*size+e])
		}
	}
}

func (m *machine[F]) Read(variable int) ([]float64, error) {
	values := make([]float64, m.active*m.program.Vars[variable].Size())
	m.unstack(values, m.at(place{space: current, index: variable}, 0))
	return values, nil
}

func (m *machine[F]) Write(variable int, values []float64) error {
	if v := m.program.Vars[variable]; len(values) != m.active*v.Size() {
		return fmt.Errorf("%s has %d values, not %d", v.Name, m.active*v.Size(), len(values))
	}
	m.stack(m.at(place{space: current, index: variable}, 0), values)
	return nil
}

func (m *machine[F]) Close() error {
	m.team.close()
	return nil
}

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
		m.unstack(h.src, unsafe.Slice((*F)(a.In[0].Data), in*m.lanes()))
		m.err = cmp.Or(m.err, h.apply(h.dst, h.src))
		m.stack(unsafe.Slice((*F)(a.Dst.Data), out*m.lanes()), h.dst)
	}
}
