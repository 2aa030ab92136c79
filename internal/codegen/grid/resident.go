package grid

import (
	"slices"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/tensorops"
)

// planResident plans the program as resident, if it can be.
func (p *planner) planResident(lanes int) (ok bool) {
	graphs, stages := make([]*graph, len(p.Routines)), make([]*stage, len(p.Routines))
	p.tileLanes = 1
	variables, temporaries := 0, 0
	for _, v := range p.Program.Vars {
		variables += p.sharedBytes(v.Size())
	}
	for i, code := range p.Program.Routines {
		graphs[i] = p.newGraph(code)
		stages[i] = graphs[i].residentStage()
		temporaries = max(temporaries, p.placeShared(stages[i]))
		if stages[i].calls != nil || variables+temporaries > p.limits.Resident {
			return false
		}
	}
	// A block takes no more lanes than it needs to occupy its threads.
	p.resident = true
	fitting := p.limits.Resident / max(variables+temporaries, 1)
	p.begin(lanes, max(min(lanes, Warp, blockThreads/widest(p.Program), fitting), 1))
	end := temporaries * p.tileLanes
	for _, v := range p.Program.Vars {
		p.homes, end = append(p.homes, place{space: shared, offset: end}), end+p.sharedBytes(v.Size())
	}
	for i, g := range graphs {
		p.placeShared(stages[i])
		p.placeVariables(g)
		p.Routines[i] = Routine{Emitted: g.emitted, Work: g.work()}
	}
	p.writeResident(stages, end)
	return true
}

// residentStage returns all tasks as one stage. A result that cannot overwrite its variable is copied there at the end.
func (g *graph) residentStage() *stage {
	orderPhases(g.tasks)
	end := 0
	for _, t := range g.tasks {
		end = max(end, t.phase+1)
	}
	for _, t := range slices.Clone(g.tasks) {
		if t.target != none && !g.overwrites(t) {
			commit := g.copyOf(t)
			commit.target, commit.phase, commit.last, t.target = t.target, end, true, none
		}
	}
	return newStage(nil, g.tasks)
}

func (p *planner) writeResident(stages []*stage, sharedBytes int) {
	w := p.newWriter("resident")
	w.SharedBytes, p.Resident = sharedBytes, &Launch{Kernel: w.Name, Blocks: p.Lanes / p.tileLanes, Threads: w.Threads}
	machine := w.Step(w.ReadOnly(w.Parameter(0)), w.findLanes(), int(unsafe.Sizeof(Arguments{})))
	argument := func(i int) ir.Mem { return ir.At(machine).Plus(8 * i) }
	w.findMemory(argument)
	queue := w.Global(argument(QueueParameter))
	w.queue = func() ir.Int { return queue }
	w.moveVariables(func(inArena, inShared place) (from, to place) { return inArena, inShared })
	left, commands := w.Word(argument(RoundParameter)), w.ReadOnly(argument(TickParameter))
	field := func(offset uintptr) ir.Int { return w.Word(ir.At(commands).Plus(int(offset))) }
	w.Repeat(left, func() {
		round := field(unsafe.Offsetof(Command{}.Round))
		w.round, w.tick = func() ir.Int { return round }, field(unsafe.Offsetof(Command{}.Tick))
		w.Switch(field(unsafe.Offsetof(Command{}.Routine)), 0, max(len(stages)-1, 0), func(i int) {
			if i < len(stages) {
				w.Barrier()
				w.phases(stages[i], p.Resident.Blocks)
				w.Advance(queue, p.globalBytes(p.Routines[i].Emitted))
			}
		})
		w.Advance(commands, int(unsafe.Sizeof(Command{})))
	})
	w.Barrier()
	w.moveVariables(func(inArena, inShared place) (from, to place) { return inShared, inArena })
}

func (w *writer) moveVariables(direction func(inArena, inShared place) (from, to place)) {
	g := &graph{}
	for i, v := range w.Program.Vars {
		source := &task{shape: v.Shape, node: &tensorops.Node{Op: tensorops.OpVar}}
		source.place, g.copyOf(source).place = direction(place{space: global, offset: w.Vars[i][0]}, w.homes[i])
	}
	w.phases(newStage(nil, g.tasks), w.Resident.Blocks)
}
