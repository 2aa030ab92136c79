package cpu

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/system/pages"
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

	active  int // lanes in use; the others repeat the last one
	queue   []float64
	drained int // the length of the last queue
	hosts   map[*task]*hostCall
	err     error // from a host function
}

func newMachine[F kernels.Float](e *executable, threads int) *machine[F] {
	a := e.arrange(threads)
	m := &machine[F]{executable: e, vars: a.vars, team: newTeam(threads)}
	m.backlog = backlog{parts: make([]wavePart, threads), strips: make([]strip, threads)}
	// A spare vector keeps the address of an empty tensor inside.
	m.raw = pages.Make[byte](a.bytes + kernels.VectorBytes)
	m.arena = unsafe.Slice((*F)(unsafe.Pointer(&m.raw[0])), len(m.raw)/e.program.Precision.Bytes())
	for i := range e.routines {
		m.bound = append(m.bound, m.bind(&e.routines[i], a.regions[i], threads))
	}
	return m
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
	if len(lanes) == 0 || len(lanes) > m.lanes {
		return fmt.Errorf("a machine takes 1 to %d lanes, not %d", m.lanes, len(lanes))
	}
	for _, lane := range lanes {
		if len(lane.Params) != len(m.program.Params) {
			return fmt.Errorf("a lane has %d parameters, and the program %d", len(lane.Params), len(m.program.Params))
		}
	}
	m.backlog.finish(m.team)
	if m.active > 0 { // a new arena is zero, and the threads that use its pages had better touch them first
		clear(m.arena)
	}
	if len(lanes) != m.active {
		m.hosts = map[*task]*hostCall{}
	}
	m.active, m.queue, m.err = len(lanes), nil, nil
	lane := func(l int) tensorops.Lane { return lanes[min(l, len(lanes)-1)] }
	replicas := make([]uint32, m.lanes)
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
				vector := m.at(t.place, b.region, 0)[:m.lanes]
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
	r, b := &m.routines[index], &m.bound[index][0]
	if b.member != nil || len(m.backlog.runs) > 0 {
		b = m.freeRun(m.bound[index])
	}
	m.refresh(b, clock)
	switch {
	case b.brief != nil:
		for _, c := range b.brief {
			if c.addresses != nil {
				r.code.Call(c.entry, c.addresses[0], unsafe.Pointer(&c.addresses[0]), 0, c.rows, 1)
			} else {
				c.kernel(c.args, 0, c.rows)
			}
		}
	case b.member != nil:
		m.backlog.add(b, m.team)
	case r.confinement != nil:
		m.runConfined(r.confinement, b)
	default:
		for i := range b.stages {
			m.team.run(&b.stages[i])
		}
	}
	for _, t := range r.emits {
		m.emit(m.at(t.place, b.region, 0), t.shape.Dim)
	}
	for _, s := range r.swaps {
		m.vars[s.variable].swap()
	}
	return m.err
}

// freeRun returns one of a routine's runs that is not waiting. Unless that can join the backlog, it finishes the backlog first.
func (m *machine[F]) freeRun(runs []boundRoutine) *boundRoutine {
	free := 0
	for free < len(runs) && runs[free].waiting {
		free++
	}
	if free == len(runs) || runs[0].member == nil || !m.backlog.admits(&runs[0]) {
		m.backlog.finish(m.team)
		free = 0
	}
	return &runs[free]
}

// firstQueue has room for one lane of the default record.
const firstQueue = 4096

func (m *machine[F]) emit(values []F, dim int) {
	if n := dim * m.active; len(m.queue)+n > cap(m.queue) { // append would grow it by only a quarter
		m.queue = slices.Grow(m.queue, max(len(m.queue)+n, cmp.Or(m.drained, firstQueue)))
	}
	for c := range dim {
		for _, x := range values[c*m.lanes:][:m.active] {
			m.queue = append(m.queue, widen(x))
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
	m.queue, m.drained = nil, len(values)
	return values, nil
}

// unstack copies the active lanes of a tensor into dst, as [lane][element].
func (m *machine[F]) unstack(dst []float64, tensor []F, shape tensorops.Shape) {
	size, lanes, pitch := shape.Size(), m.lanes, m.pitch(shape)
	for r := range shape.Domain.Rows() {
		for c := range shape.Dim {
			for l, x := range tensor[(r*pitch+c)*lanes:][:m.active] {
				dst[l*size+r*shape.Dim+c] = widen(x)
			}
		}
	}
}

// stack is the inverse of unstack.
func (m *machine[F]) stack(tensor []F, src []float64, shape tensorops.Shape) {
	size, lanes, pitch := shape.Size(), m.lanes, m.pitch(shape)
	for r := range shape.Domain.Rows() {
		for c := range shape.Dim {
			for l := range lanes {
				tensor[(r*pitch+c)*lanes+l] = F(src[min(l, m.active-1)*size+r*shape.Dim+c])
			}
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
	m.unstack(values, m.variable(variable), m.program.Vars[variable].Shape)
	return values, nil
}

func (m *machine[F]) Write(variable int, values []float64) error {
	if v := m.program.Vars[variable]; len(values) != m.active*v.Size() {
		return fmt.Errorf("%s has %d values, not %d", v.Name, m.active*v.Size(), len(values))
	}
	m.stack(m.variable(variable), values, m.program.Vars[variable].Shape)
	return nil
}

func (m *machine[F]) Close() error {
	m.team.close()
	return nil
}
