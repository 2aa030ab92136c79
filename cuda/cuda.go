//go:build gpu || cuda

package cuda

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/batchsolve/batchsolve/internal/codegen/grid"
	"github.com/batchsolve/batchsolve/tensorops"
)

var opened struct {
	sync.Mutex
	devices map[int]*device
}

// Open returns the back end on the GPU with the given number, counted from 0.
// The device stays open until the process ends.
func Open(number int) (tensorops.Backend, error) {
	count, err := countDevices()
	if err != nil {
		return nil, err
	}
	if number < 0 || number >= count {
		return nil, fmt.Errorf("there is no such GPU; the driver finds %d, numbered from 0", count)
	}
	return open(number, number+1)
}

// OpenAll is like [Open] for all the GPUs that can be used. Each new machine goes to the one that has fewest.
func OpenAll() (tensorops.Backend, error) {
	count, err := countDevices()
	if err != nil {
		return nil, err
	}
	return open(0, count)
}

func open(first, end int) (tensorops.Backend, error) {
	opened.Lock()
	defer opened.Unlock()
	if opened.devices == nil {
		opened.devices = map[int]*device{}
	}
	b, failure := &backend{limits: grid.Usual}, error(nil)
	for number := first; number < end; number++ {
		if opened.devices[number] == nil {
			d, err := openDevice(number)
			if failure = cmp.Or(failure, err); err != nil {
				continue
			}
			opened.devices[number] = d
		}
		b.devices = append(b.devices, opened.devices[number])
	}
	if b.devices == nil {
		return nil, failure
	}
	return b, nil
}

type backend struct {
	devices []*device
	limits  grid.Limits
}

func (*backend) Name() string { return "cuda" }

// String names the devices.
func (b *backend) String() string {
	var names []string
	for _, d := range b.devices {
		names = append(names, d.description)
	}
	return strings.Join(names, ", ")
}

func (b *backend) Compile(p *tensorops.Program) (tensorops.Executable, error) {
	return &executable{backend: b, program: p}, nil
}

// take returns the device for a new machine, which must then leave it.
func (b *backend) take() *device {
	opened.Lock()
	defer opened.Unlock()
	d := slices.MinFunc(b.devices, func(x, y *device) int { return x.count(0) - y.count(0) })
	d.count(1)
	return d
}

// count adds to the number of the device's machines, and returns that.
func (d *device) count(more int) int {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.machines += more
	return d.machines
}

// An executable holds nothing on a device, since it is never closed.
type executable struct {
	*backend
	program *tensorops.Program

	mutex sync.Mutex
	// latest is the plan for so many lanes. Others are not kept, since each has a copy of the constants.
	latest *grid.Plan
	lanes  int
}

func (e *executable) plan(lanes int) (*grid.Plan, error) {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	if e.latest == nil || e.lanes != lanes {
		p, err := grid.New(e.program, lanes, e.limits)
		if err != nil {
			return nil, err
		}
		e.latest, e.lanes = p, lanes
	}
	return e.latest, nil
}

func (e *executable) NewMachine(lanes, _ int) (tensorops.Machine, error) {
	p, err := e.plan(lanes)
	if err != nil {
		return nil, err
	}
	if e.program.Precision == tensorops.Float32 {
		return newMachine[float32](e.take(), p, lanes)
	}
	return newMachine[float64](e.take(), p, lanes)
}
