package network

import (
	"cmp"
	"math"
	"slices"
)

type point struct {
	at    [2]float64
	agent int
}

// A kdTree has its median point in the middle, between two subtrees that split
// on the other axis. Unlike gonum's it is built without random pivots, so ties
// between distances always fall the same way.
type kdTree []point

const leafPoints = 8

func newKDTree(positions [][2]float64) kdTree {
	t := make(kdTree, len(positions))
	for i, at := range positions {
		t[i] = point{at, i}
	}
	t.split(0)
	return t
}

func (t kdTree) split(axis int) {
	if len(t) <= leafPoints {
		return
	}
	slices.SortFunc(t, func(p, q point) int {
		if p.at[axis] != q.at[axis] {
			return cmp.Compare(p.at[axis], q.at[axis])
		}
		return cmp.Or(cmp.Compare(p.at[1-axis], q.at[1-axis]), p.agent-q.agent)
	})
	t[:len(t)/2].split(1 - axis)
	t[len(t)/2+1:].split(1 - axis)
}

// search visits the points whose squared distance from p is below *limit, which visit may lower.
func (t kdTree) search(p point, axis int, limit *float64, visit func(agent int, square float64)) {
	here := t
	if len(t) > leafPoints {
		middle := len(t) / 2
		near, far, gap := t[:middle], t[middle+1:], p.at[axis]-t[middle].at[axis]
		if gap > 0 {
			near, far = far, near
		}
		near.search(p, 1-axis, limit, visit)
		if gap*gap >= *limit {
			return
		}
		far.search(p, 1-axis, limit, visit)
		here = t[middle : middle+1]
	}
	for _, q := range here {
		dx, dy := p.at[0]-q.at[0], p.at[1]-q.at[1]
		if square := dx*dx + dy*dy; square < *limit && q.agent != p.agent {
			visit(q.agent, square)
		}
	}
}

// pairs yields each pair that is less than reach apart, until yield returns false.
func (t kdTree) pairs(reach float64, yield func(i, j int, square float64) bool) {
	limit := reach * reach
	for _, p := range t {
		t.search(p, 0, &limit, func(agent int, square float64) {
			if p.agent < agent && !yield(p.agent, agent, square) {
				limit = 0
			}
		})
		if limit == 0 {
			return
		}
	}
}

// countPairs counts the pairs less than reach apart, but no more than most.
func (t kdTree) countPairs(reach float64, most int) (count int) {
	t.pairs(reach, func(int, int, float64) bool {
		count++
		return count < most
	})
	return count
}

type candidate struct {
	agent  int
	square float64
}

// nearest appends to the empty slice found the k points nearest to p.
func (t kdTree) nearest(found []candidate, p point, k int) []candidate {
	limit := math.Inf(1)
	t.search(p, 0, &limit, func(agent int, square float64) {
		at, _ := slices.BinarySearchFunc(found, square, func(c candidate, square float64) int { return cmp.Compare(c.square, square) })
		if found = slices.Insert(found, at, candidate{agent, square}); len(found) >= k {
			found, limit = found[:k], found[k-1].square
		}
	})
	return found
}
