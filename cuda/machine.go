//go:build cuda

package cuda

import (
	"errors"
	"fmt"
	"math"
	"unsafe"

	"github.com/batchsolve/batchsolve/cuda/internal/kernel"
	"github.com/batchsolve/batchsolve/cuda/internal/plan"
	"github.com/batchsolve/batchsolve/internal/system/memory"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A machine runs a plan on a tile of lanes.
type machine[F kernels.Float] struct {
	*executable
	buffers []buffer
	// Tensors are laid out for the lanes in use, which may be fewer than the room.
	room, lanes int

	arguments *kernel.Arguments
	pointers  []unsafe.Pointer // to the arguments

	// Emitted values wait on the device, and on the host once that queue has been full.
	queue             uint64
	queued, queueRoom int
	overflow          []float64

	hosts map[*plan.Call]*hostCall
}

func newMachine[F kernels.Float](e *executable, lanes int) (tensorops.Machine, error) {
	a := &kernel.Arguments{}
	m := &machine[F]{executable: e, room: lanes, arguments: a, pointers: a.Pointers(), queueRoom: e.plan.QueueElements(lanes)}
	err := e.device.do(func() error {
		for _, part := range []struct {
			address *uint64
			bytes   int
		}{
			{&a.Constants, len(e.plan.Constants)},
			{&a.Arena, m.bytes(e.plan.Arena * lanes)},
			{&m.queue, m.bytes(m.queueRoom)},
			{&a.Keys, 8 * len(e.plan.Purposes)},
			{&a.Replicas, 4 * lanes},
		} {
			b, err := e.device.allocate(part.bytes)
			if err != nil {
				return err
			}
			*part.address, m.buffers = b.address, append(m.buffers, b)
		}
		return upload(a.Constants, e.plan.Constants)
	})
	if outOfMemory(err) {
		err = fmt.Errorf("%d replicas need %s of GPU memory, which is not free; see whether another program uses the GPU: %w",
			lanes, memory.Format(float64(e.plan.DeviceBytes(lanes))), err)
	}
	if err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

func (m *machine[F]) bytes(elements int) int { return elements * int(unsafe.Sizeof(F(0))) }

// at returns the address of an offset in the arena.
func (m *machine[F]) at(offset int) uint64 {
	return m.arguments.Arena + uint64(m.bytes(offset*m.lanes))
}

// do runs work on the device, unless the machine has no lanes.
func (m *machine[F]) do(work func() error) error {
	if m.lanes == 0 {
		return errors.New("the machine is closed, or has not been reset")
	}
	return m.device.do(work)
}

func (m *machine[F]) Reset(seed uint64, instance int, lanes []tensorops.Lane) error {
	if len(lanes) == 0 || len(lanes) > m.room {
		return fmt.Errorf("a machine takes 1 to %d lanes, not %d", m.room, len(lanes))
	}
	count := len(m.plan.Program.Params)
	params, replicas := make([]float64, 0, len(lanes)*count), make([]uint32, len(lanes))
	for l, lane := range lanes {
		if len(lane.Params) != count {
			return fmt.Errorf("a lane has %d parameters, and the program %d", len(lane.Params), count)
		}
		params, replicas[l] = append(params, lane.Params...), uint32(lane.Replica)
	}
	keys := make([][2]uint32, len(m.plan.Purposes))
	for i, purpose := range m.plan.Purposes {
		keys[i] = tensorops.StreamKey(seed, instance, purpose)
	}
	if len(lanes) != m.lanes {
		m.hosts = map[*plan.Call]*hostCall{}
	}
	m.lanes, m.queued, m.overflow = len(lanes), 0, nil
	m.arguments.Lanes, m.arguments.Flips = uint64(len(lanes)), 0
	return m.do(func() error {
		err := errors.Join(
			zero(m.at(0), m.bytes(m.plan.State*m.lanes)), m.stack(0, params),
			upload(m.arguments.Keys, keys), upload(m.arguments.Replicas, replicas))
		if err != nil {
			return err
		}
		return m.run(&m.plan.Setup)
	})
}

func (m *machine[F]) Run(routine int, clock tensorops.Clock) error {
	if uint64(clock.Round)|uint64(clock.Tick) > math.MaxUint32 {
		return fmt.Errorf("the CUDA back end counts rounds and ticks from 0 to %d, not %+v", math.MaxUint32, clock)
	}
	m.arguments.Round, m.arguments.Tick = uint64(clock.Round), uint64(clock.Tick)
	return m.do(func() error { return m.run(&m.plan.Routines[routine]) })
}

func (m *machine[F]) run(r *plan.Routine) error {
	if m.queued+r.Emitted*m.lanes > m.queueRoom {
		if err := m.flush(); err != nil {
			return err
		}
	}
	m.arguments.Queue = m.queue + uint64(m.bytes(m.queued))
	for i := range r.Launches {
		l := &r.Launches[i]
		m.arguments.Groups, m.arguments.Count = l.Groups, uint64(len(l.Sizes))
		blocks, threads := l.Grid(m.lanes, m.device.multiprocessors)
		if err := m.device.launch(m.plan.Program.Precision, blocks, threads, m.pointers); err != nil {
			return err
		}
		for _, c := range l.Calls {
			if err := m.call(c); err != nil {
				return err
			}
		}
	}
	m.queued += r.Emitted * m.lanes
	m.arguments.Flips ^= r.Flips
	return nil
}

// flush moves the device's queue to the host.
func (m *machine[F]) flush() error {
	values := make([]F, m.queued)
	if err := download(values, m.queue); err != nil {
		return err
	}
	for _, x := range values {
		m.overflow = append(m.overflow, widen(x))
	}
	m.queued = 0
	return nil
}

func (m *machine[F]) Drain() ([]float64, error) {
	if err := m.do(m.flush); err != nil {
		return nil, err
	}
	values := m.overflow
	m.overflow = nil
	return values, nil
}

func (m *machine[F]) Read(variable int) ([]float64, error) {
	values := make([]float64, m.lanes*m.plan.Program.Vars[variable].Size())
	if err := m.do(func() error { return m.unstack(values, m.plan.Offset(variable, m.arguments.Flips)) }); err != nil {
		return nil, err
	}
	return values, nil
}

func (m *machine[F]) Write(variable int, values []float64) error {
	if v := m.plan.Program.Vars[variable]; len(values) != m.lanes*v.Size() {
		return fmt.Errorf("%s has %d values, not %d", v.Name, m.lanes*v.Size(), len(values))
	}
	return m.do(func() error { return m.stack(m.plan.Offset(variable, m.arguments.Flips), values) })
}

func (m *machine[F]) Close() error {
	buffers := m.buffers
	if buffers == nil {
		return nil
	}
	m.buffers, m.room, m.lanes = nil, 0, 0
	return m.device.do(func() error { return m.device.free(buffers) })
}
