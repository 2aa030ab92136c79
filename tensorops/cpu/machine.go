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
	raw     []byte
	arena   []F // raw as elements
	vars    []buffers
	bound   [][]boundRoutine // for each routine, one for each of its regions
	team    *team
	backlog backlog

	active int // lanes in use; the others repeat the last one
	queue  []float64
	hosts  map[*task]*hostCall
	err    error // from a host function
}

// A boundRoutine is a routine with this machine's addresses.
type boundRoutine struct {
	region
	stages  []boundStage
	member  *membership // nil unless it joins this machine's waves
	waiting bool        // in the backlog
	front   int         // the rows that it has passed in its wave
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
	a := e.arrange(threads)
	m := &machine[F]{executable: e, vars: a.vars, team: newTeam(threads), backlog: backlog{parts: make([]wavePart, threads)}}
	// A spare vector keeps the address of an empty tensor inside.
	m.raw = allocate(a.bytes + kernels.VectorBytes)
	m.arena = unsafe.Slice((*F)(unsafe.Pointer(&m.raw[0])), len(m.raw)/e.program.Precision.Bytes())
	for i, r := range e.routines {
		runs := make([]boundRoutine, len(a.regions[i]))
		for k := range runs {
			b := &runs[k]
			if b.region = a.regions[i][k]; len(runs) > 1 {
				b.member = r.member
			}
			for _, s := range r.stages {
				b.stages = append(b.stages, m.bindStage(b, s, threads))
			}
			b.clocks = slices.DeleteFunc(slices.Clone(r.inputs), fixed)
		}
		m.bound = append(m.bound, runs)
	}
	return m
}

func (m *machine[F]) bindStage(b *boundRoutine, s *stage, threads int) boundStage {
	bound := boundStage{stage: s, shares: divide(s, threads)}
	seam := m.memory.seam(s, threads)
	for thread := range bound.shares {
		sh := &bound.shares[thread]
		m.bindShare(b, sh, thread)
		sh.seam = seam
		for i, v := range m.memory.vars {
			if v.writer != s || !v.overlaps(threads) {
				continue
			}
			if bound.sliding = &m.vars[i]; seam > 0 {
				offset := m.vars[i].sides + thread*seam*v.Dim*kernels.VectorBytes
				d := side{buffer: unsafe.Pointer(&m.raw[offset]), spare: new(unsafe.Pointer)}
				b.moving = append(b.moving, movingOperand{d.spare, reference{place: place{space: spare, index: i}}})
				sh.addSide(i, v.Dim, d)
			}
		}
	}
	if b.member != nil && s.index == b.member.main {
		bound.whole = slices.Repeat([]share{{stage: s}}, threads)
		for thread := range bound.whole {
			m.bindShare(b, &bound.whole[thread], thread)
		}
	}
	return bound
}

func (m *machine[F]) bindShare(b *boundRoutine, s *share, thread int) {
	s.code, s.calls = m.code, slices.Clone(s.stage.calls)
	for i := range s.calls {
		m.bindCall(b, &s.calls[i], thread)
	}
}

func (m *machine[F]) bindCall(b *boundRoutine, c *call, thread int) {
	c.addresses = slices.Clone(c.addresses)
	for i, r := range c.refs {
		address := c.address(i)
		if *address = r.data; r.data == nil {
			*address = unsafe.Pointer(&m.at(r.place, b.region, thread)[0])
		}
		if r.frames > 1 {
			b.frames = append(b.frames, movingOperand{address, r})
		} else if m.memory.moves(r.place) {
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
func (m *machine[F]) at(p place, r region, thread int) []F {
	offset := p.offset
	switch p.space {
	case permanent:
		offset += r.permanent
	case temporary:
		offset += r.temporary
	case scratch:
		offset += thread * m.memory.scratch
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
	m.backlog.finish(m.team)
	m.active, m.queue, m.err = len(lanes), nil, nil
	clear(m.arena)
	lane := func(l int) tensorops.Lane { return lanes[min(l, len(lanes)-1)] }
	replicas := make([]uint32, m.lanes())
	for l := range replicas {
		replicas[l] = uint32(lane(l).Replica)
	}
	for i, r := range m.routines {
		for k := range m.bound[i] {
			b := &m.bound[i][k]
			for _, s := range b.streams {
				*s.Stream = kernels.NewStream(tensorops.StreamKey(seed, instance, s.purpose), replicas)
			}
			for _, t := range r.inputs {
				vector := m.at(t.place, b.region, 0)[:m.lanes()]
				for l := range vector {
					vector[l] = F(t.node.Number)
					if t.node.Op == tensorops.OpParam {
						vector[l] = F(lane(l).Params[t.node.Index])
					}
				}
			}
			if len(b.stages) > 0 && b.stages[0].level == fixedLevel {
				m.team.pass(&b.stages[0])
			}
		}
	}
	return nil
}

func (m *machine[F]) Run(index int, clock tensorops.Clock) error {
	r, runs := &m.routines[index], m.bound[index]
	free := 0
	for free < len(runs) && runs[free].waiting {
		free++
	}
	if free == len(runs) || runs[0].member == nil || !m.backlog.admits(&runs[0]) {
		m.backlog.finish(m.team)
		free = 0
	}
	b := &runs[free]
	m.refresh(b, clock)
	if b.member != nil {
		m.backlog.add(b, m.team)
	} else {
		for i := range b.stages {
			m.team.run(&b.stages[i])
		}
	}
	for _, t := range r.emits {
		values := m.at(t.place, b.region, 0)
		for c := range t.shape.Dim {
			for _, x := range values[c*m.lanes():][:m.active] {
				m.queue = append(m.queue, widen(x))
			}
		}
	}
	for _, i := range r.swaps {
		m.vars[i].swap()
	}
	return m.err
}

func (m *machine[F]) refresh(b *boundRoutine, clock tensorops.Clock) {
	for _, o := range b.moving {
		*o.address = unsafe.Pointer(&m.at(o.place, b.region, 0)[0])
	}
	for _, o := range b.frames {
		*o.address = unsafe.Add(o.data, max(clock.Round-1, 0)%o.frames*o.frameBytes)
	}
	for _, s := range b.streams {
		s.Round, s.Tick = uint32(clock.Round), uint32(clock.Tick)
	}
	for _, t := range b.clocks {
		time, vector := F(clock.Round), m.at(t.place, b.region, 0)[:m.lanes()]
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
	m.backlog.finish(m.team)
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

// variable returns the memory of a variable, once all runs are done.
func (m *machine[F]) variable(index int) []F {
	m.backlog.finish(m.team)
	return m.at(place{space: current, index: index}, region{}, 0)
}

func (m *machine[F]) Read(variable int) ([]float64, error) {
	values := make([]float64, m.active*m.program.Vars[variable].Size())
	m.unstack(values, m.variable(variable))
	return values, nil
}

func (m *machine[F]) Write(variable int, values []float64) error {
	if v := m.program.Vars[variable]; len(values) != m.active*v.Size() {
		return fmt.Errorf("%s has %d values, not %d", v.Name, m.active*v.Size(), len(values))
	}
	m.stack(m.variable(variable), values)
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
