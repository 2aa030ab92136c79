//go:build gpu || cuda

package cuda

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/batchsolve/batchsolve/internal/codegen/grid"
	"github.com/batchsolve/batchsolve/internal/system/memory"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A machine runs a plan on a tile of lanes. The plan's other lanes repeat the last one.
type machine[F kernels.Float] struct {
	device      *device
	plan        *grid.Plan
	room, lanes int

	stream  *stream
	module  *module
	kernels map[string]cu.Function
	buffers []buffer
	// The addresses of those.
	arena, constants, queue, commands, convoy uint64
	// vars has the offsets of the current and the other buffer of each variable.
	vars [][2]int

	// Emitted values wait on the device, and on the host once that queue has been full.
	queued   int
	overflow []float64

	waiting  batch
	patterns map[string]*pattern
	// origin is the one that the next launch finds on the device.
	origin grid.Origin

	hosts map[*grid.Call]*hostCall
}

const (
	commandBytes = maxCommands * int(unsafe.Sizeof(grid.Command{}))
	convoyBytes  = maxConvoy * int(unsafe.Sizeof(grid.Arguments{}))
)

func newMachine[F kernels.Float](d *device, p *grid.Plan, lanes int) (tensorops.Machine, error) {
	m := &machine[F]{device: d, plan: p, room: lanes, kernels: map[string]cu.Function{}, patterns: map[string]*pattern{}}
	err := d.do(m.prepare)
	if outOfMemory(err) {
		bytes, _ := deviceBytes(p)
		err = fmt.Errorf("%d replicas need %s of GPU memory, which is not free; see whether another program uses the GPU: %w",
			lanes, memory.Format(float64(bytes)), err)
	}
	if err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

func (m *machine[F]) prepare() (err error) {
	if m.stream, err = newStream(); err != nil {
		return err
	}
	if m.module, err = m.device.load(m.plan.PTX); err != nil {
		return err
	}
	for _, part := range []struct {
		address *uint64
		bytes   int
	}{
		{&m.constants, len(m.plan.Constants)}, {&m.arena, m.plan.ArenaBytes},
		{&m.queue, m.bytes(queueElements(m.plan))}, {&m.commands, commandBytes}, {&m.convoy, convoyBytes},
	} {
		b, err := m.device.allocate(part.bytes)
		if err != nil {
			return err
		}
		*part.address, m.buffers = b.address, append(m.buffers, b)
	}
	return upload(m.stream, m.constants, m.plan.Constants)
}

func (m *machine[F]) bytes(elements int) int { return elements * int(unsafe.Sizeof(F(0))) }

func (m *machine[F]) at(offset int) uint64 { return m.arena + uint64(offset) }

// settled runs work on the device, after all runs so far have been launched.
func (m *machine[F]) settled(work func() error) error {
	if m.lanes == 0 {
		return errUnready
	}
	return m.device.do(func() error {
		if err := m.launchWaiting(); err != nil {
			return err
		}
		return work()
	})
}

var errUnready = errors.New("the machine is closed, or has not been reset")

func (m *machine[F]) Reset(seed uint64, instance int, lanes []tensorops.Lane) error {
	if len(lanes) == 0 || len(lanes) > m.room {
		return fmt.Errorf("a machine takes 1 to %d lanes, not %d", m.room, len(lanes))
	}
	p, count := m.plan, len(m.plan.Program.Params)
	params, replicas := make([]float64, 0, len(lanes)*count), make([]uint32, p.Lanes)
	for l, lane := range lanes {
		if len(lane.Params) != count {
			return fmt.Errorf("a lane has %d parameters, and the program %d", len(lane.Params), count)
		}
		params, replicas[l] = append(params, lane.Params...), uint32(lane.Replica)
	}
	for l := len(lanes); l < p.Lanes; l++ {
		replicas[l] = replicas[l-1]
	}
	keys := make([][2]uint32, len(p.Purposes))
	for i, purpose := range p.Purposes {
		keys[i] = tensorops.StreamKey(seed, instance, purpose)
	}
	if len(lanes) != m.lanes {
		m.hosts = map[*grid.Call]*hostCall{}
	}
	m.lanes, m.queued, m.overflow, m.vars = len(lanes), 0, nil, slices.Clone(p.Vars)
	m.waiting, m.origin = batch{}, grid.Origin{}
	return m.settled(func() error {
		return cmp.Or(
			m.stream.zero(m.at(p.State), p.StateBytes), m.stack(p.Params, params),
			upload(m.stream, m.at(p.Keys), keys), upload(m.stream, m.at(p.Replicas), replicas))
	})
}

func (m *machine[F]) Run(routine int, clock tensorops.Clock) error {
	if uint64(clock.Round)|uint64(clock.Tick) > math.MaxUint32 {
		return fmt.Errorf("the CUDA back end counts rounds and ticks from 0 to %d, not %+v", math.MaxUint32, clock)
	}
	if m.lanes == 0 {
		return errUnready
	}
	r := &m.plan.Routines[routine]
	if m.queued+r.Emitted*m.plan.Lanes > queueElements(m.plan) {
		if err := m.settled(m.flush); err != nil {
			return err
		}
	}
	if m.endsBatch(r, clock) {
		if err := m.device.do(m.launchWaiting); err != nil {
			return err
		}
	}
	m.addToBatch(routine, clock)
	return nil
}

// arguments are for a launch that emits from so many elements into the queue.
func (m *machine[F]) arguments(queued int, round, tick uint64) grid.Arguments {
	return grid.Arguments{
		grid.ArenaParameter: m.arena, grid.ConstantsParameter: m.constants,
		grid.QueueParameter: m.queue + uint64(m.bytes(queued)), grid.RoundParameter: round, grid.TickParameter: tick,
	}
}

func (m *machine[F]) launch(to launcher, l *grid.Launch, work int, arguments []uint64) (err error) {
	if l.Blocks == 0 {
		return nil
	}
	f, ok := m.kernels[l.Kernel]
	if !ok {
		if f, err = m.module.kernel(l.Kernel); err != nil {
			return err
		}
		m.kernels[l.Kernel] = f
	}
	for _, b := range l.Buffers {
		if arguments = append(arguments, m.at(m.vars[b.Var][0])); b.Other {
			arguments[len(arguments)-1] = m.at(m.vars[b.Var][1])
		}
	}
	return to.launch(f, l.Blocks, l.Threads, work, arguments)
}

// flush moves the device's queue to the host.
func (m *machine[F]) flush() error {
	values := make([]F, m.queued)
	if err := download(m.stream, values, m.queue); err != nil {
		return err
	}
	for coordinate := range slices.Chunk(values, m.plan.Lanes) {
		for _, x := range coordinate[:m.lanes] {
			m.overflow = append(m.overflow, widen(x))
		}
	}
	m.queued = 0
	return nil
}

func (m *machine[F]) Drain() ([]float64, error) {
	if err := m.settled(m.flush); err != nil {
		return nil, err
	}
	values := m.overflow
	m.overflow = nil
	return values, nil
}

func (m *machine[F]) Read(variable int) ([]float64, error) {
	values := make([]float64, m.lanes*m.plan.Program.Vars[variable].Size())
	if err := m.settled(func() error { return m.unstack(values, m.vars[variable][0]) }); err != nil {
		return nil, err
	}
	return values, nil
}

func (m *machine[F]) Write(variable int, values []float64) error {
	if v := m.plan.Program.Vars[variable]; len(values) != m.lanes*v.Size() {
		return fmt.Errorf("%s has %d values, not %d", v.Name, m.lanes*v.Size(), len(values))
	}
	return m.settled(func() error { return m.stack(m.vars[variable][0], values) })
}

// Close waits for the work that may use the machine's memory, and frees all even if that failed.
func (m *machine[F]) Close() error {
	if m.room == 0 {
		return nil
	}
	m.room, m.lanes = 0, 0
	m.device.count(-1)
	return m.device.do(func() (err error) {
		if m.stream != nil {
			err = cmp.Or(m.stream.close(), m.forgetPatterns(), m.device.free(m.buffers))
		}
		if m.module != nil {
			err = cmp.Or(err, m.device.release(m.module))
		}
		return err
	})
}
