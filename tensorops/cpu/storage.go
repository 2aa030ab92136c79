package cpu

import (
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/arena"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A block's scratch space should leave half of a 32 KiB L1 cache for the tensors
// that stream past. Yet below minBlock rows, calls cost more than L2 does and
// neighbours' rows are not reused. Then all that a block writes should fit in L2.
const (
	scratchBudget      = 16 << 10
	minBlock, maxBlock = 16, 256
	heavyRow           = 2 << 10
	writeBudget        = 256 << 10
)

// A place is where a task's result lives.
type place struct {
	space  space
	offset int // bytes into the space
	index  int // of the variable
}

type space uint8

const (
	permanent space = iota // values on Global, which are small, and fixed ones
	temporary              // whole tensors that live during one routine
	registers              // nowhere in memory: only its own loop needs it
	scratch                // the rows of the current block; each thread has its own
	current                // a variable's buffer
	spare                  // the buffer that becomes current when the routine ends
	incoming               // the part of a row that a [feed] fetches
	stream                 // the kernels.Stream of a loop's call
)

// A layout divides the memory of a machine.
type layout struct {
	packing
	caches
	scratch int // bytes for each thread
	wave    wave
	vars    []variable
	data    map[*tensorops.Domain]dataBytes // see [dataOn]
}

// caches are the bytes that a thread can count on in two levels of cache.
type caches struct{ l2, l3 int }

// usualCaches suit current server and desktop CPUs. The sizes that a CPU reports
// would mislead, since its L3 is shared, and in a virtual machine with strangers.
var usualCaches = caches{768 << 10, 4 << 20}

func newLayout(program *tensorops.Program, p packing, c caches) layout {
	l := layout{packing: p, caches: c, data: dataOn(program)}
	for _, v := range program.Vars {
		l.vars = append(l.vars, variable{Shape: v.Shape})
	}
	return l
}

// padded returns the bytes to set aside for a tensor. Large ones are staggered,
// so that equal rows of different tensors fall into different cache sets.
func (p packing) padded(s tensorops.Shape) int {
	vectors := roundUp(p.bytesOf(s), kernels.VectorBytes) / kernels.VectorBytes
	if vectors >= 64 {
		vectors += 9
	}
	return vectors * kernels.VectorBytes
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }

// place gives every task of r a place.
func (l *layout) place(r *routine, tasks []*task) {
	var temporaries []*task
	for _, t := range tasks {
		switch {
		case t.isVar():
			t.place = place{space: current, index: t.node.Index}
		case t.target != none && canOverwrite(t, oldValue(t.target, tasks)):
			t.place = place{space: current, index: t.target}
		case t.target != none:
			t.place = place{space: spare, index: t.target}
		case t.shape.Domain == tensorops.Global || t.level == fixedLevel:
			t.place = place{space: permanent, offset: r.permanent}
			r.permanent += l.padded(t.shape)
			if t.kind == given {
				r.inputs = append(r.inputs, t)
			}
		case t.staysInLoop():
			t.place.space = registers
		case t.kind != host && !t.putsAnywhere() && !slices.ContainsFunc(t.users, func(u *task) bool { return u.stage != t.stage }):
			t.place.space = scratch
		default:
			t.place.space = temporary
			temporaries = append(temporaries, t)
		}
	}
	lodge(tasks)
	amendInPlace(tasks)
	temporaries = slices.DeleteFunc(temporaries, func(t *task) bool { return t.place.space != temporary })
	pack := packer(temporaries, func(t *task) int { return t.stage.index })
	r.temporary = pack(func(t *task) int { return l.padded(t.shape) })
	for _, s := range r.stages {
		s.scratch = placeScratch(s)
		r.scratch = max(r.scratch, s.scratch)
	}
	for _, t := range tasks {
		if t.place.space == spare {
			r.swaps = append(r.swaps, newSwap(t, oldValue(t.target, tasks)))
		}
	}
}

// placeScratch chooses the block size of s, and returns the scratch space it needs.
func placeScratch(s *stage) int {
	if s.tasks[0].banded {
		s.block, s.run = bandsBlock, bandsBlock
		return 0
	}
	var tasks []*task
	for _, t := range s.tasks {
		if t.place.space == scratch {
			tasks = append(tasks, t)
		}
	}
	pack := packer(tasks, func(t *task) int { return t.step.time() })
	need := func(rows func(*tensorops.Domain) int) int {
		return pack(func(t *task) int { return roundUp(rows(t.shape.Domain)*t.rowBytes(), kernels.VectorBytes) })
	}
	meanRows := func(d *tensorops.Domain) int { return d.Rows() / max(blocks(s.root, s.block), 1) }
	written := func() (bytes int) {
		for _, t := range s.tasks {
			if t.place.space != scratch && t.place.space != registers && t.size() == t.shape.Size() {
				bytes += meanRows(t.shape.Domain) * t.rowBytes()
			}
		}
		for _, t := range s.tasks { // the samples must still be there for the second product
			if t.matrixRowBytes() > 0 && t.product.transposed() && !t.product.Matrix.Common {
				bytes += meanRows(t.product.Rows.Domain) * t.product.Rows.Dim * t.matrixRowBytes()
			}
		}
		return bytes + need(meanRows)
	}
	if s.block = maxBlock; s.has(groupSums) {
		s.block = tensorops.SumGroup
	}
	// Rows with much scratch space bring enough work to pay for their calls.
	shrinks := func() bool { return s.block > minBlock || s.block > 2 && need(meanRows) > s.block*heavyRow }
	for shrinks() && need(meanRows) > scratchBudget || s.block > 1 && written() > writeBudget {
		s.block /= 2
	}
	s.run = max(s.block, min(4*s.block, tensorops.SumGroup))
	if s.confined || written() > s.block*scratchBudget { // if L1 cannot hold even one row, so stream them
		s.block, s.run = 1, 1
	}
	if s.has(groupSums) {
		s.run = tensorops.SumGroup
	}
	return need(func(d *tensorops.Domain) (most int) {
		for lo, n := 0, s.root.Rows(); lo < n; lo += s.block {
			most = max(most, d.Start(min(lo+s.block, n))-d.Start(lo))
		}
		return most
	})
}

// packer returns the function that sets the offsets of tasks for some sizes, and returns the space they take.
// Results that are needed at the same time do not overlap. Each lives from its own time to that of its last user.
func packer(tasks []*task, time func(*task) int) func(size func(*task) int) int {
	var buffers []arena.Buffer
	var firsts []*task // the task that begins each buffer
	homes, holders := make([]int, len(tasks)), make(map[*task]int, len(tasks))
	for i, t := range tasks {
		if old := t.predecessor(holders); old != nil {
			homes[i] = holders[old]
			delete(holders, old)
		} else {
			homes[i], firsts = len(buffers), append(firsts, t)
			buffers = append(buffers, arena.Buffer{First: time(t), Offset: new(int)})
		}
		holders[t] = homes[i]
		for _, user := range t.users {
			buffers[homes[i]].Last = max(buffers[homes[i]].Last, time(user))
		}
	}
	return func(size func(*task) int) int {
		for i, t := range firsts {
			buffers[i].Bytes = size(t)
		}
		total := arena.Pack(buffers)
		for i, t := range tasks {
			t.place.offset = *buffers[homes[i]].Offset
		}
		return total
	}
}

// predecessor returns the holder of a buffer that t can take over, if there is one.
func (t *task) predecessor(holders map[*task]int) *task {
	for _, reader := range t.upstream(nil) {
		for _, in := range reader.inputs {
			if _, holds := holders[in.task]; holds && t.succeeds(in.task) {
				return in.task
			}
		}
	}
	return nil
}

// succeeds reports whether t can write its scratch space over that of old, an input of its step.
func (t *task) succeeds(old *task) bool {
	return t.place.space == scratch && t.shape == old.shape && t.gap == old.gap && old.step.index < t.step.index &&
		(t.step.rows != nil || t.amends() && t.amended() == old) && overwritesLast(t, old)
}

// bytesOn returns the size of the variables on a root and on the rows that it owns.
func (l *layout) bytesOn(root *tensorops.Domain) (bytes int) {
	for _, v := range l.vars {
		if v.Domain.Root() == root {
			bytes += l.bytesOf(v.Shape)
		}
	}
	return bytes
}
