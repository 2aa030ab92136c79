// Package plan turns a program into launches of the kernel. It needs no device,
// and a plan serves any number of lanes. A routine is planned in four steps:
//
//   - task.go turns nodes into tasks of one step each;
//   - schedule.go sorts the tasks into levels, each of one launch, and fuses
//     those of one level and shape into a group;
//   - storage.go keeps each result in a register, a variable or a temporary;
//   - encode.go writes the kernel's records.
package plan

import (
	"errors"
	"fmt"
	"math"

	"github.com/batchsolve/batchsolve/cuda/internal/kernel"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A Plan is a program as the device runs it.
type Plan struct {
	Program *tensorops.Program
	// Constants holds the kernel's records, and the arrays that all lanes share.
	Constants []byte
	// Purposes are those of the random draws, in the order of their keys.
	Purposes []string
	// Setup computes what depends on the lanes' parameters alone.
	Setup    Routine
	Routines []Routine

	// The arena has Arena elements for each lane. It begins with the parameters
	// and then the variables, which end at State.
	Arena, State int
	// Vars gives the place of each variable.
	Vars []kernel.Operand
}

// A Routine is a sequence of launches.
type Routine struct {
	Launches []Launch
	// Emitted is the number of coordinates that the routine queues.
	Emitted int
	// Flips has a bit for each variable that the routine moves to its other buffer.
	Flips uint64
}

// A Launch is work whose parts do not depend on each other.
type Launch struct {
	// Groups is the offset of the groups among the constants. Sizes has the elements of each.
	Groups uint64
	Sizes  []int
	Calls  []*Call
}

// A Call applies a host function to the arena, whose elements from In on are
// its argument and from Out on its result.
type Call struct {
	Host                     *tensorops.Host
	In, Inputs, Out, Outputs int
}

// New plans a program.
func New(program *tensorops.Program) (*Plan, error) {
	for _, code := range program.Routines {
		for _, n := range code.Nodes {
			if n.Op > tensorops.OpHost {
				return nil, errors.New("the CUDA back end lacks the operations of minibatches, sparse samples, and of top_k and random_k on long rows; choose a CPU back end")
			}
		}
	}
	s := newStorage(program)
	var setup []*task
	routines := make([][]level, len(program.Routines))
	p := &Plan{Program: program, State: s.permanent, Routines: make([]Routine, len(routines))}
	for i, code := range program.Routines {
		g := newGraph(program, code, s)
		setup, routines[i] = append(setup, g.setup...), schedule(g.tasks)
		p.Routines[i] = Routine{Emitted: g.emitted, Flips: s.placeStores(g.stores)}
		s.placeResults(routines[i])
	}
	p.Arena = s.permanent + s.temporary

	e := newEncoder(program.Precision, s)
	p.Setup.Launches = e.launches(schedule(setup))
	for i, levels := range routines {
		p.Routines[i].Launches = e.launches(levels)
	}
	for i := range program.Vars {
		p.Vars = append(p.Vars, s.locate(place{space: current, index: i}))
	}
	p.Constants, p.Purposes = e.constants, e.purposes
	if int64(max(p.Arena, e.longest)) > math.MaxUint32 || p.MaxLanes() == 0 {
		return nil, fmt.Errorf("the program is too large for the CUDA back end, which takes %d elements in a replica and %d in a launch; choose a CPU back end",
			uint32(math.MaxUint32), int64(kernel.MaxThreads))
	}
	return p, nil
}

// Offset returns the place of a variable in the arena, given the flips so far.
func (p *Plan) Offset(variable int, flips uint64) int {
	v := p.Vars[variable]
	if flips>>v.Index&1 == 1 {
		return int(v.Flipped)
	}
	return int(v.Offset)
}
