// Package grid schedules a program for a GPU, and writes its kernels through package ptx.
//
// A tensor is [row][coordinate][lane], and a thread computes a pack: a few adjacent lanes of a few adjacent
// coordinates. So neighbouring threads touch neighbouring memory, 16 bytes at a time where they can.
//
//   - task.go turns nodes into tasks, and says how far each reads;
//   - schedule.go puts a launch between tasks only where one reads other agents' rows, and a barrier where it
//     reads other elements of its own. Otherwise a result stays in a register;
//   - storage.go gives the others a place: in the block's shared memory if it can, or else in global memory;
//   - kernel.go deals the work to blocks, and pack.go to threads, which reach memory through view.go;
//   - operation.go, product.go and draws.go write the operations that fuse, and scatter.go the updates in place;
//   - in tiles.go and keep.go, teams of threads share large products and the search for the largest coordinates.
//
// If all tensors of a replica fit in shared memory, the program is resident (resident.go):
// one kernel then runs any number of routines, with barriers in place of launches.
package grid

import (
	"fmt"
	"slices"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ptx"
	"github.com/batchsolve/batchsolve/tensorops"
)

// Limits describe a device.
type Limits struct {
	// Tile is the bytes of shared memory that a block may use for results within a launch,
	// and Resident those for a resident program.
	Tile, Resident int
	// Blocks keep the device busy. Threads take several elements each only if there is work for so many.
	Blocks int
}

// Usual has the shared memory that every GPU allows without being asked, and the blocks for a large one.
var Usual = Limits{48<<10 - scratchBytes, 48<<10 - scratchBytes, 256}

const (
	// Warp is the number of threads that access memory together.
	Warp         = ptx.Warp
	blockThreads = 256
	// MaxElements is the most elements that a tensor may have, over all its lanes. An index then fits in 31 bits
	// with room to step past the end, and its bits are those of a finite float32.
	MaxElements = 0x7F00_0000
)

// The parameters of a kernel. After them come the [Launch.Buffers].
const (
	// ArenaParameter and ConstantsParameter are the addresses of those.
	ArenaParameter = iota
	ConstantsParameter
	// QueueParameter is the address for the next emitted value, less the [Origin].
	QueueParameter
	// RoundParameter and TickParameter are the clock, likewise.
	RoundParameter
	TickParameter
	Parameters
)

// Arguments are the values of those. A resident kernel has one parameter instead: the address of the Arguments of each
// machine that it runs. In place of the clock these have the number of the machine's [Command]s and their address.
type Arguments [Parameters]uint64

// An Origin is what the kernels add to their round, and in elements to their place in the queue. It lies in the arena,
// so that launches can be repeated for later rounds with the same arguments.
type Origin struct{ Round, Queued uint32 }

// A Command tells a resident kernel to run a routine.
type Command struct{ Routine, Round, Tick uint32 }

// A Plan is a program made ready for some number of lanes. Offsets are bytes into its arena.
type Plan struct {
	Program *tensorops.Program
	// Lanes is the number of lanes in memory, which may be more than were asked for.
	Lanes int
	PTX   string
	// Constants are the matrices and tables, which the kernels only read.
	Constants []byte

	// ArenaBytes holds all else. Replicas has a uint32 for each lane, Keys has two for each
	// of the Purposes, Params is [parameter][lane], and the StateBytes from State on must start at zero.
	ArenaBytes, Replicas, Keys, Params, State, StateBytes int
	Purposes                                              []string
	// Vars has the two buffers of each variable. They are the same unless it alternates between them.
	Vars [][2]int

	Routines []Routine
	// MoveOrigin has three parameters: the address of the arena, and the fields of the new [Origin].
	MoveOrigin Launch
	// Resident is nil unless the program is. Its routines then have no launches, and its Blocks are for each machine.
	Resident *Launch
}

// A Routine is some launches, in order.
type Routine struct {
	Launches []Launch
	// Emitted is the number of coordinates that it queues.
	Emitted int
	// Swaps are the variables whose new value is then in their other buffer.
	Swaps []int
	// Work is the number of elements that it computes in each lane.
	Work int
	// CallsHost is set if a launch has Calls.
	CallsHost bool
}

// A Launch is a kernel, unless it has no blocks, and the host functions to call after it.
type Launch struct {
	Kernel          string
	Blocks, Threads int
	Buffers         []Buffer
	Calls           []Call
}

// A Buffer is the current or the other buffer of a variable.
type Buffer struct {
	Var   int
	Other bool
}

// A Call is a host function, with the offsets and sizes of its argument and its result.
type Call struct {
	Host                     *tensorops.Host
	In, Inputs, Out, Outputs int
}

// A planner makes a plan.
type planner struct {
	*Plan
	limits Limits
	// A block takes so many lanes, and so many elements of each at a time.
	tileLanes, slots int
	resident         bool
	// origin is the offset of the [Origin].
	origin int
	// homes has the place of each variable.
	homes     []place
	constants pool
	kernels   []*ptx.Kernel
}

// MaxLanes returns the most lanes that a plan of p can have.
func MaxLanes(p *tensorops.Program) int { return MaxElements / widest(p) }

func widest(p *tensorops.Program) int {
	size := 1
	for _, code := range p.Routines {
		for _, n := range code.Nodes {
			size = max(size, n.Size())
		}
	}
	return size
}

// New plans a program for so many lanes.
func New(program *tensorops.Program, lanes int, limits Limits) (*Plan, error) {
	if most := MaxLanes(program); lanes < 1 || lanes > most {
		return nil, fmt.Errorf("a CUDA machine for this program has 1 to %d lanes, not %d", most, lanes)
	}
	for _, code := range program.Routines {
		if slices.ContainsFunc(code.Nodes, tooManyEntries) {
			return nil, fmt.Errorf("sparse samples on a GPU have at most %d entries; use a CPU back end", MaxElements)
		}
	}
	p := &planner{Plan: &Plan{Program: program, Routines: make([]Routine, len(program.Routines))}, limits: limits}
	if !p.planResident(lanes) {
		p.planLaunches(lanes)
	}
	p.PTX, p.Constants = ptx.Module(p.kernels...), p.constants.bytes
	return p.Plan, nil
}

func tooManyEntries(n *tensorops.Node) bool {
	return n.Product != nil && sparseRows(n.Product) && len(n.Product.Matrix.Values) > MaxElements
}

// fullAccess returns the number of elements in the widest load.
func (p *planner) fullAccess() int { return ptx.WidestAccess / p.elementBytes() }

// fullWidth returns the most lanes that a thread can take.
func (p *planner) fullWidth() int { return gcd(p.tileLanes, p.fullAccess()) }

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return max(a, -a)
}

func (p *planner) elementBytes() int { return p.Program.Precision.Bytes() }

func divideUp(a, b int) int { return (a + b - 1) / b }

// begin lays out the start of the arena, for blocks of so many lanes.
func (p *planner) begin(lanes, tileLanes int) {
	p.tileLanes, p.slots, p.Lanes = tileLanes, blockThreads/tileLanes, divideUp(lanes, tileLanes)*tileLanes
	for _, code := range p.Program.Routines {
		for _, n := range code.Nodes {
			if draws(n) && !slices.Contains(p.Purposes, n.Purpose) {
				p.Purposes = append(p.Purposes, n.Purpose)
			}
		}
	}
	p.Replicas, p.Keys = p.take(4*p.Lanes), p.take(8*len(p.Purposes))
	p.Params = p.take(p.globalBytes(len(p.Program.Params)))
	p.State, p.origin = p.ArenaBytes, p.ArenaBytes
	p.take(int(unsafe.Sizeof(Origin{})))
	for _, v := range p.Program.Vars {
		offset := p.take(p.globalBytes(v.Size()))
		p.Vars = append(p.Vars, [2]int{offset, offset})
	}
	p.StateBytes = p.ArenaBytes - p.State
}

// take returns the offset of so many more bytes in the arena.
func (p *planner) take(bytes int) int {
	offset := p.ArenaBytes
	p.ArenaBytes += aligned(bytes)
	return offset
}

// aligned rounds bytes up to what a warp loads at once.
func aligned(bytes int) int { return divideUp(bytes, 4*Warp) * 4 * Warp }

// globalBytes and sharedBytes return the size of so many elements, with all lanes and with those of a block.
func (p *planner) globalBytes(elements int) int { return elements * p.Lanes * p.elementBytes() }
func (p *planner) sharedBytes(elements int) int { return elements * p.tileLanes * p.elementBytes() }

func (p *planner) planLaunches(lanes int) {
	p.begin(lanes, min(lanes, Warp))
	graphs := make([]*graph, len(p.Routines))
	for i, code := range p.Program.Routines {
		graphs[i] = p.scheduled(code)
		p.Routines[i] = Routine{Emitted: graphs[i].emitted, Swaps: graphs[i].swaps(), Work: graphs[i].work()}
		for _, v := range p.Routines[i].Swaps {
			if p.Vars[v][0] == p.Vars[v][1] {
				p.Vars[v][1] = p.take(p.globalBytes(p.Program.Vars[v].Size()))
			}
		}
	}
	for v, buffers := range p.Vars {
		if p.homes = append(p.homes, place{space: global, offset: buffers[0]}); buffers[0] != buffers[1] {
			p.homes[v] = place{space: alternating, buffer: Buffer{Var: v}}
		}
	}
	temporaries := 0
	for i, g := range graphs {
		temporaries = max(temporaries, p.place(g))
		for level, stages := range g.levels {
			r, l := &p.Routines[i], p.launch(fmt.Sprintf("routine%d_%d", i, level), stages)
			r.Launches, r.CallsHost = append(r.Launches, l), r.CallsHost || l.Calls != nil
		}
	}
	p.writeMoveOrigin()
	p.take(temporaries)
}
