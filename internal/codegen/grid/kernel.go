package grid

import (
	"sync"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/internal/codegen/ptx"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A writer emits one kernel.
type writer struct {
	*ptx.Kernel
	*planner
	buffers []Buffer

	tick, arena, pooled ir.Int
	// These are functions, so that a kernel which needs neither does not load the [Origin].
	round, queue func() ir.Int
	// The block's lanes are the laneTile-th tileLanes.
	laneTile ir.Int
	// tile has the first row of each domain that the block takes, and the row after its last.
	tile map[*tensorops.Domain][2]ir.Int

	// The pack at hand has so many lanes, and so many coordinates.
	width, length int
	// Its first lane, among all and among the block's.
	lane, inTile ir.Int
	// Its first element, which is the piece-th multiple of its length; and likewise its first column.
	element, piece, row, column, inRow ir.Int
	// values are those that are known there.
	values map[*task]pack
}

func (p *planner) newWriter(name string) *writer {
	w := &writer{Kernel: ptx.NewKernel(name, p.elementBytes(), blockThreads), planner: p, width: 1, length: 1}
	p.kernels = append(p.kernels, w.Kernel)
	return w
}

// findMemory reads the addresses, given where each parameter is.
func (w *writer) findMemory(parameter func(i int) ir.Mem) {
	w.arena, w.pooled = w.Global(parameter(ArenaParameter)), w.ReadOnly(parameter(ConstantsParameter))
}

// atStart returns a function whose first call emits find at the start of the kernel.
func (w *writer) atStart(find func() ir.Int) func() ir.Int {
	return sync.OnceValue(func() (x ir.Int) {
		w.Hoist(func() { x = find() })
		return x
	})
}

// originFields returns where the two fields of the [Origin] are.
func (w *writer) originFields() (round, queued ir.Mem) {
	origin := ir.At(w.arena).Plus(w.origin)
	return origin, origin.Plus(int(unsafe.Offsetof(Origin{}.Queued)))
}

func (p *planner) writeMoveOrigin() {
	w := p.newWriter("move_origin")
	w.arena, p.MoveOrigin = w.Global(w.Parameter(0)), Launch{Kernel: w.Name, Blocks: 1, Threads: 1}
	round, queued := w.originFields()
	w.StoreInt(round, w.Word(w.Parameter(1)))
	w.StoreInt(queued, w.Word(w.Parameter(2)))
}

// findLanes finds the block's lanes. It returns the number of the block among those that have the same.
func (w *writer) findLanes() (block ir.Int) {
	block, w.laneTile = w.Divide(w.Block(), w.Lanes/w.tileLanes)
	return block
}

// takeLanes deals the block's lanes to consecutive numbers, so many to each, and takes those of the given one.
// It returns how often all have been dealt before.
func (w *writer) takeLanes(number ir.Int, width int) ir.Int {
	deals, place := w.Divide(number, w.tileLanes/width)
	w.width, w.length, w.inTile, w.values = width, 1, w.Times(place, width), map[*task]pack{}
	w.lane = w.Step(w.inTile, w.laneTile, w.tileLanes)
	return deals
}

// A job is the work of a group on a block's lanes, as items in the order of the rows of a domain.
type job struct {
	domain *tensorops.Domain
	// before returns the number of items that come before a row.
	before func(row ir.Int) ir.Int
	// A block does atOnce of the items in each turn.
	items, atOnce int
	// write does the items from first to end-1. All threads of the block must come to it.
	write func(first, end ir.Int)
}

// job returns the job of g, if so many blocks share it.
func (w *writer) job(g *group, blocks int) job {
	threads := max(min(blocks, w.limits.Blocks)*blockThreads, 1)
	if t := g.tasks[0]; t.alone != nil {
		return t.alone(w, t, threads)
	}
	return w.packs(g, threads)
}

// Flat work gives a thread a few turns, over which it spreads the cost of finding its place.
const flatTurns = 4

// launch writes the kernel of a level. Each of its stages, or each group of a flat one, takes a range of the blocks.
func (p *planner) launch(name string, stages []*stage) Launch {
	w, laneTiles := p.newWriter(name), p.Lanes/p.tileLanes
	l, block, tiles := Launch{Kernel: name, Threads: w.Threads}, w.findLanes(), 0
	w.Hoist(func() { w.findMemory(w.Parameter) })
	round, queued := w.originFields()
	w.round = w.atStart(func() ir.Int { return w.Step(w.Word(round), w.Word(w.Parameter(RoundParameter)), 1) })
	w.queue = w.atStart(func() ir.Int {
		return w.Step(w.Global(w.Parameter(QueueParameter)), w.Word(queued), w.ElementBytes)
	})
	w.tick = w.Word(w.Parameter(TickParameter))
	part := func(n, chunk int, body func(first, end ir.Int)) {
		if tile := w.Step(w.Number(-tiles), block, 1); n > 0 {
			w.If(tile, ir.Below, ir.Imm(divideUp(n, chunk)), func() {
				body(w.Times(tile, chunk), w.Lesser(w.Step(w.Number(chunk), tile, chunk), w.Number(n)))
			})
		}
		tiles += divideUp(n, chunk)
	}
	for _, s := range stages {
		for _, t := range s.calls {
			in, out := t.args[0], t.place.offset
			l.Calls = append(l.Calls, Call{t.node.Host, in.place.offset, in.shape.Size(), out, t.shape.Size()})
		}
		if s.rows > 0 {
			w.SharedBytes = max(w.SharedBytes, s.sharedBytes)
			part(s.root.Rows(), s.rows, func(first, end ir.Int) {
				w.findTile(s, first, end)
				w.phases(s, divideUp(s.root.Rows(), s.rows)*laneTiles)
			})
			continue
		}
		for _, g := range s.groups() {
			j := w.job(g, p.limits.Blocks)
			turns := j.items / j.atOnce * laneTiles / max(flatTurns*p.limits.Blocks, 1)
			part(j.items, j.atOnce*min(max(turns, 1), flatTurns), j.write)
		}
	}
	l.Blocks, l.Buffers = tiles*laneTiles, w.buffers
	return l
}

// findTile finds the rows that the root's rows from first to end-1 own.
func (w *writer) findTile(s *stage, first, end ir.Int) {
	w.tile = map[*tensorops.Domain][2]ir.Int{s.root: {first, end}}
	for _, g := range s.groups() {
		if d := g.shape.Domain; w.tile[d] == [2]ir.Int{} {
			w.tile[d] = [2]ir.Int{w.lookup(startsOf(d), first), w.lookup(startsOf(d), end)}
		}
	}
}

func startsOf(d *tensorops.Domain) []int { return sequence(d.Root().Rows()+1, d.Start) }

// ownerOf returns the root's row that owns a row of d.
func (w *writer) ownerOf(d *tensorops.Domain, row ir.Int) ir.Int { return w.spanOf(startsOf(d), row) }

func (w *writer) phases(s *stage, blocks int) {
	for i, groups := range s.phases {
		if i > 0 {
			w.Barrier()
		}
		for _, g := range groups {
			switch j := w.job(g, blocks); {
			case j.items == 0:
			case w.resident:
				j.write(w.Number(0), w.Number(j.items))
			default:
				j.write(j.before(w.tile[j.domain][0]), j.before(w.tile[j.domain][1]))
			}
		}
	}
}

// teams returns a job in which size threads share each unit of work on width lanes. Starts counts the units before
// each row. All threads run body equally often. Once left is not positive, a team repeats the last unit.
func (w *writer) teams(t *task, d *tensorops.Domain, starts []int, width, size int,
	body func(unit, member, left ir.Int),
) job {
	each := w.tileLanes / width
	j := job{domain: d, items: starts[len(starts)-1] * each, atOnce: blockThreads / size}
	j.before = func(row ir.Int) ir.Int { return w.Times(w.lookup(starts, row), each) }
	j.write = func(first, end ir.Int) {
		team, member := w.Divide(w.Thread(), size)
		turn := w.Copy(first)
		w.While(turn, ir.Less, end, func() {
			item := w.Step(turn, team, 1)
			unit := w.takeLanes(w.Lesser(item, w.Step(w.Number(-1), end, 1)), width)
			w.findUniforms(t)
			body(unit, member, w.Difference(end, item))
			w.Advance(turn, j.atOnce)
		})
	}
	return j
}
