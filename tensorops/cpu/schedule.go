package cpu

import (
	"cmp"
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/flow"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A stage is a sequence of tasks that runs on each block of its root in turn.
// Blocks are independent, so they may run on different threads.
type stage struct {
	root  *tensorops.Domain
	level int
	index int
	tasks []*task
	steps []*step
	block int // rows of the root
	// A backward pass takes runs of this many rows from the last to the first,
	// and the blocks of each in order, as sums and the prefetcher need them.
	run     int
	scratch int // bytes of results
	work    int // vectors computed
	calls   []call
	feed    *feed // nil for most
	// confined marks a stage of a [confinement].
	confined bool
}

func (s *stage) has(k kind) bool {
	return slices.ContainsFunc(s.tasks, func(t *task) bool { return t.kind == k })
}

// Levels order the stages. Everything but values on Global starts at bulkLevel,
// so that waiting for a step size does not split a round into two passes.
const (
	fixedLevel  = -1 // depends only on constants and parameters: runs once, on Reset
	globalLevel = 0
	bulkLevel   = 1
)

// schedule groups tasks into stages. Results come as early as they can, and
// what they need as late as it can, so that it lives in scratch space only.
func schedule(tasks []*task, confined bool) []*stage {
	setLevels(tasks)
	var stages []*stage
	for _, t := range tasks {
		if t.kind == given {
			continue
		}
		i := slices.IndexFunc(stages, func(s *stage) bool { return s.level == t.level && s.root == t.root && !t.banded && !s.tasks[0].banded })
		if i < 0 {
			i, stages = len(stages), append(stages, &stage{root: t.root, level: t.level})
		}
		t.stage, stages[i].tasks = stages[i], append(stages[i].tasks, t)
		t.stage.work += t.work()
	}
	for _, s := range stages {
		if !confined && s.root != tensorops.Global && s.hasLightSums() {
			stages = append(stages, s.splitOffSums())
		}
	}
	slices.SortStableFunc(stages, func(a, b *stage) int { return cmp.Compare(a.level, b.level) })
	for i, s := range stages {
		s.index = i
		// Results that nothing reads come last, where they can overwrite their variables.
		slices.SortStableFunc(s.tasks, func(a, b *task) int { return min(len(b.users), 1) - min(len(a.users), 1) })
	}
	return stages
}

// hasLightSums reports whether s has heavy rows, and sums that are little beside them, as counts are. Those had better
// have a stage of their own, since they make waves and threads take a whole group of rows at a time.
func (s *stage) hasLightSums() bool {
	const heavyWork, lightShare = 256, 32
	summed := 0
	for _, t := range s.tasks {
		if t.kind == groupSums {
			summed += t.inputs[0].size() * t.unit
		}
	}
	return summed > 0 && s.work >= max(heavyWork*s.root.Rows(), lightShare*summed/kernels.VectorBytes) && !s.onlySums()
}

func (s *stage) splitOffSums() *stage {
	sums := &stage{root: s.root, level: s.level}
	for _, t := range s.tasks {
		if t.kind == groupSums {
			t.stage, sums.tasks = sums, append(sums.tasks, t)
		}
	}
	s.tasks = slices.DeleteFunc(s.tasks, func(t *task) bool { return t.stage != s })
	return sums
}

func (s *stage) onlySums() bool {
	return !slices.ContainsFunc(s.tasks, func(t *task) bool { return t.kind != groupSums })
}

// fixed reports whether t has the same value in every run.
func fixed(t *task) bool {
	switch t.kind {
	case given:
		return t.node.Op == tensorops.OpConst || t.node.Op == tensorops.OpParam
	case table:
		return len(t.node.Table) == t.shape.Size()
	case random, host:
		return false
	}
	return !slices.ContainsFunc(t.inputs, func(in input) bool { return in.level != fixedLevel })
}

// setLevels gives each task its level.
func setLevels(tasks []*task) {
	steps, byTask := make([]flow.Step, len(tasks)), make(map[*task]*flow.Step, len(tasks))
	for i, t := range tasks {
		s := &steps[i]
		byTask[t], s.Time, s.Last = s, &t.level, t.last
		s.Pinned = t.kind == given || t.root == tensorops.Global || t.target != none
		switch {
		case t.root == tensorops.Global && t.target == none && fixed(t):
			t.level = fixedLevel
			continue
		case t.root == tensorops.Global || t.kind == given:
			t.level = globalLevel
		default:
			t.level = bulkLevel
		}
		for _, in := range t.inputs {
			s.Needs = append(s.Needs, flow.Need{Step: byTask[in.task], Apart: !in.local && in.kind != given})
		}
	}
	flow.Order(steps)
}

// blocks returns the number of blocks of the given size that cover root.
func blocks(root *tensorops.Domain, size int) int { return divideUp(root.Rows(), size) }
