package cpu

import (
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/tensorops"
)

// Draws and functions such as exp are long chains of instructions, which want the registers
// for several elements at once. So they begin as loops of their own, and then join others where
// that leaves them so: in flat loops, and for draws also in loops over rows of one column.

// maxLongTasks keeps the code of a loop short.
const maxLongTasks = 4

func (t *task) long() bool {
	return t.kind == random || t.kind == strided && define.Elementwise[t.node.Op].Long
}

// pointwise reports whether each element of t needs only the same element of its inputs, or a single number.
func (t *task) pointwise() bool {
	other := func(in input) bool {
		return in.shape != t.shape && in.shape != tensorops.Shape{Domain: tensorops.Global, Dim: 1}
	}
	return t.kind == table || t.kind == random || t.kind == strided && t.node.Op.Elementwise() && !slices.ContainsFunc(t.inputs, other)
}

func count(tasks []*task, is func(*task) bool) (n int) {
	for _, t := range tasks {
		if is(t) {
			n++
		}
	}
	return n
}

func allPointwise(tasks []*task) bool {
	return count(tasks, func(t *task) bool { return t.pointwise() && t.gap == 0 && t.shape == tasks[0].shape }) == len(tasks)
}

// joinLong merges loops into the first steps that need them, where one of the two has long tasks.
func joinLong(s *stage, steps []*step) []*step {
	for _, p := range steps {
		if next := firstUser(s, p); next != nil && p.joins(next) {
			for _, t := range p.tasks {
				t.step = next
			}
			p.tasks, next.tasks = nil, slices.Concat(p.tasks, next.tasks)
		}
	}
	steps = slices.DeleteFunc(steps, func(p *step) bool { return p.tasks == nil })
	for i, p := range steps {
		pays := count(p.tasks, (*task).long) > 0 || p.tasks[0].oneLane() && p.rows != tensorops.Global
		p.index, p.flat = i, p.rows != nil && (p.rows != tensorops.Global || p.width > 1) && pays && allPointwise(p.tasks)
	}
	return steps
}

func firstUser(s *stage, p *step) (first *step) {
	for _, t := range p.tasks {
		for _, user := range t.users {
			if user.stage == s && user.step != p && (first == nil || user.step.index < first.index) {
				first = user.step
			}
		}
	}
	return first
}

func (p *step) joins(next *step) bool {
	both := slices.Concat(p.tasks, next.tasks)
	long, draws := count(both, (*task).long), count(both, func(t *task) bool { return t.kind == random })
	if p.rows == nil || p.rows != next.rows || long == 0 || long > maxLongTasks || draws > 1 || len(both) > maxLoopTasks {
		return false
	}
	outOfStep := func(t *task) bool {
		return slices.ContainsFunc(t.users, func(user *task) bool { return user.step == next && !user.inStep() })
	}
	return allPointwise(both) || long == draws && max(p.width, next.width) == 1 && count(p.tasks, outOfStep) == 0
}
