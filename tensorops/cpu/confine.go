package cpu

import (
	"slices"

	"github.com/batchsolve/batchsolve/tensorops"
)

// A confinement lets a routine run on only the rows that its choice changes, and on
// those that they need. Its stages have blocks of one row. Its results reach their
// variables last, by a copy, so that the other rows stay as they are.
type confinement struct {
	choice *task
	stages []confinedStage
}

type confinedStage struct {
	// changed gives the rows for each choice, if the stage stores or sums.
	changed [][]int
	needs   []need
	sums    []*task
}

// A need says which rows of a stage a later one reads: for its row r, those
// from rows[starts[r]] to rows[starts[r+1]-1], or without starts only r.
type need struct {
	user         int
	starts, rows []int32
}

// rowOverhead is how many times more a row costs on its own than in a block.
const rowOverhead = 6

// newConfinement returns nil if the stages cannot be confined, or if so many lanes would gain nothing by it.
func newConfinement(promise *tensorops.Confinement, choice *task, stages []*stage, lanes int) *confinement {
	c := &confinement{choice: choice, stages: make([]confinedStage, len(stages))}
	if choice.level > globalLevel {
		return nil
	}
	whole, choices := 0, 0
	for i, s := range stages {
		if s.root == tensorops.Global {
			continue
		}
		for _, t := range s.tasks {
			if !c.stages[i].add(t, promise.Rows[s.root]) {
				return nil
			}
		}
		whole, choices = whole+s.root.Rows(), max(choices, len(c.stages[i].changed))
	}
	const trials = 16
	part, chosen := 0, newChosenRows(stages)
	for trial := range trials {
		chosen.find(c, []int{trial * choices / trials})
		for _, rows := range chosen.rows {
			part += len(rows)
		}
	}
	if rowOverhead*lanes*part >= trials*whole {
		return nil
	}
	return c
}

func (s *confinedStage) add(t *task, changed [][]int) (ok bool) {
	if t.kind == groupSums {
		s.sums = append(s.sums, t)
	}
	if t.kind == groupSums || t.target != none {
		s.changed = changed
		return changed != nil && t.kind != scatter
	}
	for _, user := range t.users {
		if user.root == tensorops.Global {
			return false
		}
		for k, in := range user.inputs {
			same := func(n need) bool { return n.user == user.stage.index && n.starts == nil }
			switch {
			case in.task != t || user.stage == t.stage:
			case user.kind == sparse && !in.local:
				s.needs = append(s.needs, sparseNeed(user, k))
			case !slices.ContainsFunc(s.needs, same):
				s.needs = append(s.needs, need{user: user.stage.index})
			}
		}
	}
	return true
}

// sparseNeed returns what a sparse product needs of its input k.
func sparseNeed(t *task, k int) need {
	m, from := t.node.Sparse, t.inputs[k].shape.Domain
	owners := make([]int32, 0, from.Rows())
	for owner := range from.Root().Rows() {
		for range from.Start(owner+1) - from.Start(owner) {
			owners = append(owners, int32(owner))
		}
	}
	n := need{user: t.stage.index}
	for owner := range t.root.Rows() + 1 {
		n.starts = append(n.starts, m.Starts[m.To.Start(owner)])
	}
	for _, row := range [][]int32{m.Cols, m.Gates}[k] {
		n.rows = append(n.rows, owners[row])
	}
	return n
}

// chosenRows are the rows that each stage takes in one run.
type chosenRows struct {
	rows    [][]int
	listed  []bool // for the stage at hand
	choices []int
}

func newChosenRows(stages []*stage) *chosenRows {
	most := 0
	for _, s := range stages {
		most = max(most, s.root.Rows())
	}
	return &chosenRows{rows: make([][]int, len(stages)), listed: make([]bool, most)}
}

func (c *chosenRows) find(of *confinement, choices []int) {
	for i, s := range slices.Backward(of.stages) {
		rows := c.rows[i][:0]
		list := func(row int) {
			if !c.listed[row] {
				c.listed[row], rows = true, append(rows, row)
			}
		}
		for _, choice := range choices {
			for k := 0; 0 <= choice && choice < len(s.changed) && k < len(s.changed[choice]); k++ {
				list(s.changed[choice][k])
			}
		}
		for _, n := range s.needs {
			for _, r := range c.rows[n.user] {
				if n.starts == nil {
					list(r)
					continue
				}
				for _, row := range n.rows[n.starts[r]:n.starts[r+1]] {
					list(int(row))
				}
			}
		}
		for _, row := range rows {
			c.listed[row] = false
		}
		c.rows[i] = rows
	}
}

// runConfined runs the stages of b on the rows that any lane chooses.
func (m *machine[F]) runConfined(c *confinement, b *boundRoutine) {
	chosen, found := b.chosen, false
	for i := range b.stages {
		s := &b.stages[i]
		if s.root == tensorops.Global {
			m.team.run(s)
			continue
		}
		if !found {
			found, chosen.choices = true, chosen.choices[:0]
			for _, choice := range m.at(c.choice.place, b.region, 0)[:m.active] {
				chosen.choices = append(chosen.choices, int(choice))
			}
			chosen.find(c, chosen.choices)
		}
		for _, t := range c.stages[i].sums {
			clear(m.at(t.place, b.region, 0)[:t.shape.Dim*m.lanes])
		}
		for _, row := range chosen.rows[i] {
			s.shares[0].runBlock(row, row+1)
		}
	}
}
