package equation

import (
	"fmt"
	"maps"
	"math"
	"math/bits"
	"slices"

	"github.com/batchsolve/batchsolve/tensorops"
)

// This file sorts what an agent has on its links. Lanes cannot branch, so agents
// with about as many links share a sorting network.

// maxSorted bounds the neighbours of an agent that sorts, since a network of n inputs has n·log²n/4 comparisons.
const maxSorted = 256

func sortable(c *compiler) error {
	n := c.Network
	for i := range n.Agents {
		if degree := len(n.Incoming(i)); degree > maxSorted {
			return fmt.Errorf("agent %s has %d neighbours, and at most %d can be sorted", n.Name(i), degree, maxSorted)
		}
	}
	return nil
}

// trimmedMean is the median too, which trims all that it can.
func trimmedMean(l *lowering, t *term, v []value) value {
	trim := maxSorted
	if t.args[1] != nil {
		trim = int(t.args[1].number)
	}
	return l.meanOfRanks(l.hear(t), v[0], func(count int) (lo, hi int) {
		lo = min(trim, (count-1)/2)
		return lo, count - lo
	})
}

func linkLargest(l *lowering, t *term, _ []value) value {
	return l.meanOfRanks(l.onAllLinks(t.args[0]), value{}, func(count int) (lo, hi int) {
		lo = max(count-int(t.args[1].number), 0)
		return lo, min(lo+1, count)
	})
}

// meanOfRanks sorts each coordinate of an agent's values on its links, with its own if that is
// defined. It returns the mean of those from rank lo to hi-1, or 0 if there are none.
func (l *lowering) meanOfRanks(onLinks, own value, ranks func(count int) (lo, hi int)) value {
	n, classes := l.Network, map[int][]int{}
	for i := range n.Agents {
		// Above 8, sizes are rounded up to three significant bits.
		degree := len(n.Incoming(i))
		unit := 1 << max(bits.Len(uint(degree))-3, 0)
		classes[(degree+unit-1)/unit*unit] = append(classes[(degree+unit-1)/unit*unit], i)
	}
	var sum value
	for _, size := range slices.Sorted(maps.Keys(classes)) {
		c := class{members: classes[size], rows: n.AgentRows, links: n.ArcRows}
		if len(classes) > 1 {
			c.rows = n.AgentRows.Subset(c.members)
		}
		slots := c.slots(onLinks, size)
		switch {
		case !own.Defined():
		case len(classes) > 1:
			slots = append(slots, own.Gather(c.rows))
		default:
			slots = append(slots, own)
		}
		sortSlots(slots)
		mean := c.mean(slots, func(i int) (lo, hi int) { return ranks(c.degree(i) + len(slots) - size) })
		if len(classes) == 1 {
			return mean
		}
		if part := c.scatter(mean); sum.Defined() {
			sum = sum.Add(part)
		} else {
			sum = part
		}
	}
	return sum
}

// A class holds the agents that share a sorting network.
type class struct {
	members     []int
	rows, links *tensorops.Domain
}

func (c class) degree(agent int) int { return c.links.Start(agent+1) - c.links.Start(agent) }

// table returns a number for each member, and whether they differ.
func (c class) table(number func(agent int) float64) (v value, differ bool) {
	numbers := make([]float64, len(c.members))
	for k, i := range c.members {
		numbers[k] = number(i)
	}
	if slices.Min(numbers) == slices.Max(numbers) {
		return tensorops.Const(numbers[0]), false
	}
	return tensorops.Table(tensorops.Shape{Domain: c.rows, Dim: 1}, numbers), true
}

// slots returns the value on each member's first link, its second and so on, and infinity if it has too few.
func (c class) slots(onLinks value, size int) []value {
	slots := make([]value, size)
	for slot := range slots {
		var entries []tensorops.Entry
		for k, i := range c.members {
			if slot < c.degree(i) {
				entries = append(entries, tensorops.Entry{Row: k, Col: c.links.Start(i) + slot, Weight: 1})
			}
		}
		slots[slot] = tensorops.NewSparse(c.rows, c.links, entries).Apply(onLinks)
		if len(entries) < len(c.members) {
			filled, _ := c.table(func(i int) float64 { return indicator(slot < c.degree(i)) })
			slots[slot] = filled.Select(slots[slot], tensorops.Const(math.Inf(1)))
		}
	}
	return slots
}

func (c class) mean(sorted []value, ranks func(agent int) (lo, hi int)) value {
	sum := tensorops.Const(0)
	for rank, v := range sorted {
		some := false
		kept, differ := c.table(func(i int) float64 {
			lo, hi := ranks(i)
			some = some || lo <= rank && rank < hi
			return indicator(lo <= rank && rank < hi)
		})
		if differ {
			v = kept.Select(v, tensorops.Const(0))
		}
		if some {
			sum = sum.Add(v)
		}
	}
	count, _ := c.table(func(i int) float64 {
		lo, hi := ranks(i)
		return float64(max(hi-lo, 1))
	})
	return sum.Div(count)
}

// scatter returns the members' rows among all agents, and zero in the others.
func (c class) scatter(v value) value {
	entries := make([]tensorops.Entry, len(c.members))
	for k, i := range c.members {
		entries[k] = tensorops.Entry{Row: i, Col: k, Weight: 1}
	}
	return tensorops.NewSparse(c.links.Root(), c.rows, entries).Apply(v)
}

// sortSlots is Batcher's merge exchange, as in Knuth's Algorithm 5.2.2M.
func sortSlots(v []value) {
	if len(v) < 2 {
		return
	}
	top := 1 << (bits.Len(uint(len(v)-1)) - 1)
	for p := top; p > 0; p /= 2 {
		for q, r, d := top, 0, p; d > 0; q, r, d = q/2, p, q-p {
			for i := range len(v) - d {
				if i&p == r {
					v[i], v[i+d] = v[i].Min(v[i+d]), v[i].Max(v[i+d])
				}
			}
		}
	}
}
