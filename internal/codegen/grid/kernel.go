package grid

import (
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/internal/codegen/ptx"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A writer emits one kernel.
type writer struct {
	*ptx.Kernel
	*planner
	buffers []Buffer

	round, tick, arena, pooled ir.Int
	// The thread's lane, and its place among the threads that share that.
	lane, slot ir.Int
	// The addresses of that lane's first element in each memory.
	inArena, inShared, queue ir.Int
	// tile has the first row of each domain that the block takes, and the row after its last.
	tile map[*tensorops.Domain][2]ir.Int

	// The element at hand, and the values that are known there.
	element, row, column ir.Int
	values               map[*task]ir.Source
}

func (p *planner) newWriter(name string) *writer {
	w := &writer{Kernel: ptx.NewKernel(name, p.elementBytes(), p.tileLanes*p.slots), planner: p}
	w.arena, w.pooled = w.Global(ArenaParameter), w.ReadOnly(ConstantsParameter)
	w.round, w.tick = w.Parameter(RoundParameter), w.Parameter(TickParameter)
	p.kernels = append(p.kernels, w.Kernel)
	return w
}

// takeLanes finds the thread's lane. It returns the number of the block among those that have the same lanes.
func (w *writer) takeLanes(block ir.Int) ir.Int {
	block, lanes := w.Divide(block, w.Lanes/w.tileLanes)
	slot, inTile := w.Divide(w.Thread(), w.tileLanes)
	w.slot, w.lane = slot, w.Step(inTile, lanes, w.tileLanes)
	w.inArena, w.inShared = w.Step(w.arena, w.lane, w.ElementBytes), w.Step(w.Shared(), inTile, w.ElementBytes)
	w.queue = w.Step(w.Global(QueueParameter), w.lane, w.ElementBytes)
	return block
}

// Flat work gives a thread a few elements, over which it spreads the cost of finding its place.
const flatTurns = 4

// launch writes the kernel of a level. Each of its stages, or each group of a flat one, takes a range of the blocks.
func (p *planner) launch(name string, stages []*stage) Launch {
	w := p.newWriter(name)
	l, block, tiles := Launch{Kernel: name, Threads: w.Threads}, w.takeLanes(w.Block()), 0
	part := func(n int, body func(tile ir.Int)) {
		if tile := w.Step(w.Number(-tiles), block, 1); n > 0 {
			w.If(tile, ir.Below, ir.Imm(n), func() { body(tile) })
		}
		tiles += n
	}
	for _, s := range stages {
		for _, t := range s.calls {
			l.Calls = append(l.Calls, Call{t.node.Host, t.args[0].place.offset, t.args[0].shape.Size(), t.place.offset, t.shape.Size()})
		}
		if s.rows > 0 {
			w.SharedBytes = max(w.SharedBytes, s.sharedBytes)
			part(divideUp(s.root.Rows(), s.rows), func(tile ir.Int) { w.tiled(s, tile) })
			continue
		}
		for _, g := range s.groups() {
			chunk := p.slots * g.perThread() * min(max(g.shape.Size()*p.Lanes/(ampleBlocks*maxThreads), 1), flatTurns)
			part(divideUp(g.shape.Size(), chunk), func(tile ir.Int) {
				w.group(g, w.Times(tile, chunk), w.Lesser(w.Step(w.Number(chunk), tile, chunk), w.Number(g.shape.Size())))
			})
		}
	}
	l.Blocks, l.Buffers = tiles*p.Lanes/p.tileLanes, w.buffers
	return l
}

func (g *group) perThread() int {
	if draws(g.tasks[0].node) {
		return define.GroupSize
	}
	return 1
}

func (w *writer) tiled(s *stage, tile ir.Int) {
	first, end := w.Times(tile, s.rows), w.Lesser(w.Step(w.Number(s.rows), tile, s.rows), w.Number(s.root.Rows()))
	w.tile = map[*tensorops.Domain][2]ir.Int{}
	for _, g := range s.groups() {
		if d := g.shape.Domain; w.tile[d] == [2]ir.Int{} {
			w.tile[d] = [2]ir.Int{w.lookup(startsOf(d), first), w.lookup(startsOf(d), end)}
		}
	}
	w.phases(s)
}

func startsOf(d *tensorops.Domain) []int { return sequence(d.Root().Rows()+1, d.Start) }

func (w *writer) phases(s *stage) {
	for i, groups := range s.phases {
		if i > 0 {
			w.Barrier()
		}
		for _, g := range groups {
			if rows := w.tile[g.shape.Domain]; !w.resident {
				w.group(g, w.Times(rows[0], g.shape.Dim), w.Times(rows[1], g.shape.Dim))
			} else {
				w.group(g, w.Number(0), w.Number(g.shape.Size()))
			}
		}
	}
}

// group computes the elements of g from first to end-1.
func (w *writer) group(g *group, first, end ir.Int) {
	if draws(g.tasks[0].node) {
		w.draw(g.tasks[0], first, end)
		return
	}
	w.element = w.Step(first, w.slot, 1)
	w.If(w.element, ir.Less, end, func() {
		w.values = map[*task]ir.Source{}
		for _, t := range g.tasks {
			for _, arg := range t.args {
				w.findUniform(arg)
			}
		}
		w.While(w.element, ir.Less, end, func() {
			w.row, w.column = w.Divide(w.element, g.shape.Dim)
			for _, t := range g.tasks {
				w.values[t] = w.Load(t.compute(w, t))
			}
			for _, t := range g.tasks {
				w.store(t)
			}
			w.Advance(w.element, w.slots)
		})
	})
}

func (w *writer) store(t *task) {
	switch {
	case t.rows != nil:
		row := w.lookup(sequence(t.rows.Rows(), t.rows.Member), w.row)
		w.Store(w.memory(t).from(w.Step(w.column, row, t.shape.Dim)).at(0), w.values[t])
	case t.place.space != registers:
		w.Store(w.memory(t).from(w.element).at(0), w.values[t])
	}
}

// findUniform computes t, if it is uniform.
func (w *writer) findUniform(t *task) {
	if !t.uniform || w.values[t] != nil {
		return
	}
	for _, arg := range t.args {
		w.findUniform(arg)
	}
	var x ir.Source
	switch n := t.node; n.Op {
	case tensorops.OpConst:
		x = w.Constant(n.Number)
	case tensorops.OpParam:
		x = ir.At(w.inArena).Plus(w.Params + w.globalBytes(n.Index))
	case tensorops.OpRound:
		x = w.ToNumber(w.round)
	case tensorops.OpTick:
		x = w.ToNumber(w.tick)
	case tensorops.OpVar, tensorops.OpTable:
		x = w.memory(t).at(0)
	default:
		x = w.elementwise(t)
	}
	w.values[t] = w.Load(x)
}

// draw gives each thread one block of Philox, and stores those of its draws that lie from first to end-1.
func (w *writer) draw(t *task, first, end ir.Int) {
	group, size := w.Step(w.Halved(first, 2), w.slot, 1), w.Difference(end, first)
	w.While(group, ir.Less, w.Halved(w.Step(end, w.Number(1), define.GroupSize-1), 2), func() {
		var drawn [define.GroupSize]ir.Vec
		w.WithLanesOf(4, func() {
			key := ir.At(w.arena).Plus(w.Keys + 8*slices.Index(w.Purposes, t.node.Purpose))
			replica := w.Load(ir.At(w.arena).Indexed(w.lane, 4).Plus(w.Replicas))
			drawn = define.Draws(&w.Func, define.Random[t.node.Op], [2]ir.Vec{w.Load(key), w.Load(key.Plus(4))},
				[4]ir.Vec{replica, w.AsBits(group), w.AsBits(w.round), w.AsBits(w.tick)})
		})
		element := w.Times(group, define.GroupSize)
		out, position := w.memory(t).from(element), w.Difference(element, first)
		for k, x := range drawn {
			if w.ElementBytes == 8 {
				x = w.Unary(ir.WidenLow, x)
			}
			w.If(position, ir.Below, size, func() { w.Store(out.at(k), x) })
			w.Advance(position, 1)
		}
		w.Advance(group, w.slots)
	})
}
