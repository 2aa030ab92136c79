package plan

import (
	"fmt"

	"github.com/batchsolve/batchsolve/cuda/internal/kernel"
	"github.com/batchsolve/batchsolve/internal/system/memory"
	"github.com/batchsolve/batchsolve/tensorops"
)

const (
	// queueElements is the room for emitted values, beyond those of one routine.
	// The host must wait when it is full.
	queueElements = 1 << 20
	// A tile of this many bytes or lanes keeps a device busy. A wider one would
	// only need more host memory, for its records and checkpoints.
	ampleBytes = 2 << 30
	ampleLanes = 1 << 15
)

// Grid returns the blocks, and the threads in each, for a device with so many
// multiprocessors. Little work gets small blocks, so that it reaches them all.
func (l *Launch) Grid(lanes, multiprocessors int) (blocks, threads int) {
	total := 0
	for _, size := range l.Sizes {
		total += divideUp(size*lanes, kernel.Warp) * kernel.Warp
	}
	threads = kernel.MaxBlock
	for threads > kernel.Warp && total < threads*multiprocessors {
		threads /= 2
	}
	return divideUp(total, threads), threads
}

func divideUp(a, b int) int { return (a + b - 1) / b }

// MaxLanes returns the most lanes that the kernel's indices allow.
func (p *Plan) MaxLanes() int {
	lanes := int64(kernel.MaxThreads / 8) // the bytes of one element of all lanes must fit too
	for _, r := range p.Routines {
		for _, l := range r.Launches {
			var elements int64
			for _, size := range l.Sizes {
				elements += int64(size)
			}
			lanes = min(lanes, (kernel.MaxThreads-int64(len(l.Sizes))*kernel.Warp)/max(elements, 1))
		}
	}
	return int(lanes)
}

func (p *Plan) mostEmitted() (most int) {
	for _, r := range p.Routines {
		most = max(most, r.Emitted)
	}
	return most
}

// QueueElements returns the length of the queue of a machine with so many lanes.
func (p *Plan) QueueElements(lanes int) int { return p.mostEmitted()*lanes + queueElements }

// DeviceBytes returns the memory that a machine with so many lanes takes on the device.
func (p *Plan) DeviceBytes(lanes int) int64 {
	elements := int64(p.Arena)*int64(lanes) + int64(p.QueueElements(lanes))
	return elements*int64(p.Program.Precision.Bytes()) + int64(len(p.Constants)+8*len(p.Purposes)+4*lanes)
}

// hostBytes counts the constants, the buffers of host functions, and the largest copy in transit.
func (p *Plan) hostBytes(lanes int) int64 {
	buffers, largest := 0, 0
	for _, v := range p.Program.Vars {
		largest = max(largest, v.Size())
	}
	for _, r := range p.Routines {
		for _, l := range r.Launches {
			for _, c := range l.Calls {
				buffers, largest = buffers+c.Inputs+c.Outputs, max(largest, c.Inputs, c.Outputs)
			}
		}
	}
	return int64(len(p.Constants)) + 8*(int64(buffers+largest)*int64(lanes)+int64(p.QueueElements(lanes)))
}

// Capacity divides lanes into even tiles for a device with so many bytes free.
func (p *Plan) Capacity(lanes int, free int64) (tensorops.Capacity, error) {
	// The driver rounds allocations up, and needs memory of its own to launch kernels.
	usable, fixed := free-free/10, p.DeviceBytes(0)
	each := p.DeviceBytes(1) - fixed
	if usable < fixed+each {
		return tensorops.Capacity{}, fmt.Errorf("one replica needs %s of GPU memory, and %s is available; use float32, fewer agents or coordinates, or a CPU back end",
			memory.Format(float64(fixed+each)), memory.Format(float64(usable)))
	}
	most := int(min((usable-fixed)/each, max(ampleBytes/each, kernel.Warp), ampleLanes, int64(p.MaxLanes())))
	if lanes > most {
		// In a tile of whole warps, every load is aligned.
		unit := 1
		if most >= kernel.Warp {
			unit = kernel.Warp
		}
		units := divideUp(lanes, unit)
		lanes = divideUp(units, divideUp(units, most/unit)) * unit
	}
	lanes = max(lanes, 1)
	return tensorops.Capacity{Lanes: lanes, Machines: 1, Bytes: p.hostBytes(lanes)}, nil
}
