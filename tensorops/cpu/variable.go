package cpu

import (
	"slices"

	"github.com/batchsolve/batchsolve/tensorops"
)

// A variable is updated in place where that is safe. Otherwise its new value goes
// to a spare buffer, and the two buffers then swap roles.
//
// If rows read only nearby rows, the buffers can overlap. A forward pass writes
// each row a little below its old place, over rows that nobody needs any more,
// and the next pass runs backward and moves them up again. That halves the
// memory, and every write goes to a line that is already in cache.
type variable struct {
	tensorops.Shape
	// swap has no writer if no stage needs the spare buffer.
	swap
}

// buffers are the offsets of a variable in a machine's memory. They are equal if it has no spare.
type buffers struct {
	current, spare int
	// They move between these, a lag at a time.
	low, high int
	// sides is where the side buffers of the shares begin, if they have any.
	sides int
}

// swap makes the spare buffer current. The next spare lies further on, if there is room.
func (b *buffers) swap() {
	next := 2*b.spare - b.current
	if next < b.low || next > b.high {
		next = b.current
	}
	b.current, b.spare = b.spare, next
}

// backwards reports the direction of the pass that writes an overlapping spare buffer.
func (b *buffers) backwards() bool { return b.current < b.spare }

// moves reports whether p is in a variable that changes buffers.
func (l *layout) moves(p place) bool {
	return (p.space == current || p.space == spare) && l.vars[p.index].writer != nil
}

// oldValue returns the task that gives the value of a variable before the routine, if it is used.
func oldValue(variable int, tasks []*task) *task {
	for _, old := range tasks {
		if old.isVar() && old.node.Index == variable {
			return old
		}
	}
	return nil
}

// canOverwrite reports whether every reader of old is done with an element by the time t writes it.
func canOverwrite(t, old *task) bool {
	if old == nil || t.kind == scatter {
		return true
	}
	for _, reader := range old.users {
		if reader.stage.index < t.stage.index {
			continue
		}
		if reader.stage != t.stage || reader.step.index > t.step.index {
			return false
		}
		if w := t.step.sweep; w != nil && w == reader.step.sweep && t.strategy != nil && t.product.transposed() {
			return false
		}
		for _, in := range reader.inputs {
			fromAfar := !in.local && (reader != t || !t.putsAnywhere())
			if in.task == old && (fromAfar || reader.step == t.step && !reader.inStep() && !t.amends()) {
				return false
			}
		}
	}
	return true
}

// lodge lets a temporary live in the buffer of a variable, between the last use of its old value and its new one.
func lodge(tasks []*task) {
	for _, t := range tasks {
		if t.target == none || t.place.space != current || t.kind == scatter || t.stage.confined {
			continue
		}
		old := oldValue(t.target, tasks)
		if old == nil {
			continue
		}
		for _, reader := range old.users {
			guest := reader.afterAmending()
			if guest.place.space == temporary && guest.shape == t.shape && guest.gap == t.gap &&
				guest.stage.index < t.stage.index && overwritesLast(guest, old) && overwritesLast(t, guest) {
				guest.place = t.place
				break
			}
		}
	}
}

// afterAmending returns t's only user if that amends it, and otherwise t.
func (t *task) afterAmending() *task {
	if len(t.users) == 1 && t.users[0].amends() && t.users[0].amended() == t {
		return t.users[0]
	}
	return t
}

// amendInPlace lets the input that a task amends be computed where the result goes.
func amendInPlace(tasks []*task) {
	for _, t := range slices.Backward(tasks) {
		if !t.amends() || t.place.space != current && t.place.space != spare || t.stage.confined {
			continue
		}
		in, old := t.amended(), oldValue(t.place.index, tasks)
		if in.place.space == scratch && len(in.users) == 1 && in.shape == t.shape && in.gap == t.gap &&
			(t.place.space == spare || old == nil || overwritesLast(in, old)) {
			in.place = t.place
		}
	}
}

// overwritesLast is canOverwrite without counting on a loop to put off t's store for other readers.
func overwritesLast(t, old *task) bool {
	if !canOverwrite(t, old) {
		return false
	}
	earlier := t.upstream(nil)
	late := func(reader *task) bool { return reader.step == t.step && !slices.Contains(earlier, reader) }
	return !slices.ContainsFunc(old.users, late)
}

// upstream adds t to the tasks found, and those of its step that it depends on. No path between them leaves the step.
func (t *task) upstream(found []*task) []*task {
	found = append(found, t)
	for _, in := range t.inputs {
		if in.step == t.step && !slices.Contains(found, in.task) {
			found = in.upstream(found)
		}
	}
	return found
}

// A swap is a routine's writing of a variable's spare buffer.
type swap struct {
	variable int
	writer   *stage
	// lag is the fewest rows by which the buffers must be apart.
	lag int
	// onRoot is set if the variable's rows are those of the writer's root.
	onRoot bool
}

func newSwap(t, old *task) swap {
	rows := t.shape.Domain.Rows()
	s := swap{variable: t.target, lag: rows, writer: t.stage, onRoot: t.shape.Domain == t.root}
	if t.root == t.shape.Domain.Root() && !t.banded {
		s.lag = min(s.lag, reach(t.stage, old))
		if t.stage.run == 1 && s.onRoot && 1 < s.lag && s.lag < rows && readsBeforeWriting(t, old) {
			s.lag-- // a row can then go over the last one that it reads, which is in L1
		}
	}
	return s
}

func (v *variable) add(s swap) {
	if v.writer != nil { // only with a single writer do the variables of a stage move up and down together
		s.lag = v.Domain.Rows()
	}
	v.swap = s
}

// readsBeforeWriting reports whether t's loop is done with a column of all rows
// of old before it stores that column, and no later step reads old.
func readsBeforeWriting(t, old *task) bool {
	return t.step.rows != nil && !slices.ContainsFunc(old.users, func(reader *task) bool {
		return reader.stage == t.stage && (reader.step != t.step || !reader.inStep() && reader.kind != sparse)
	})
}

// reach returns the rows of old that one run of s spans, counting those that it
// reads on either side of its own, but not both.
func reach(s *stage, old *task) int {
	d := old.shape.Domain
	farthest := 0
	for _, reader := range old.users {
		if reader.stage.index < s.index {
			continue
		}
		for k, in := range reader.inputs {
			if in.task != old {
				continue
			}
			if reader.stage != s || !in.local && reader.kind != sparse {
				return d.Rows()
			}
			for first := 0; first < s.root.Rows(); first += s.run {
				end := min(first+s.run, s.root.Rows())
				lo, hi := d.Start(first), d.Start(end)
				farthest = max(farthest, hi-lo)
				if !in.local {
					m := reader.node.Sparse
					for _, row := range [][]int32{m.Cols, m.Gates}[k][m.Starts[m.To.Start(first)]:m.Starts[m.To.Start(end)]] {
						farthest = max(farthest, hi-int(row), int(row)+1-lo)
					}
				}
			}
		}
	}
	return farthest
}

// seam returns the rows of the seam that shares of v's writer need for v: those
// that read an old row within the lag of the next share. See [share].
func (v *variable) seam() int { return roundUp(2*v.lag, v.writer.run) }

// overlaps reports whether the buffers of v overlap on a machine with so many threads.
func (v *variable) overlaps(threads int) bool {
	if v.writer == nil {
		return false
	}
	if shares := len(divide(v.writer, threads)); shares > 1 {
		return v.onRoot && 4*shares*v.seam() <= v.Domain.Rows()
	}
	return 2*v.lag < v.Domain.Rows()
}

// seam returns the rows of a seam of s, or zero if it needs none.
func (l *layout) seam(s *stage, threads int) (rows int) {
	for _, v := range l.vars {
		if v.writer == s && v.overlaps(threads) && len(divide(s, threads)) > 1 {
			rows = max(rows, v.seam())
		}
	}
	return rows
}
