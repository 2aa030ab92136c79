package network

import (
	"slices"

	"github.com/batchsolve/batchsolve/tensorops"
)

// The CPU back end adds up the first entries of a row only once if the next row
// begins with the same ones. On a grid with diagonals, that spares a third of
// the work. This file arranges agents and entries to that end.

// paired returns the order with each agent followed by the neighbour that
// shares most of its neighbourhood, unless too few share enough. A neighbour from
// far ahead in the order would widen the band.
func (a adjacency) paired(order []int) []int {
	place, near := make([]int, len(order)), make([]int, len(order))
	for k, i := range order {
		place[i] = k
	}
	pairs, taken, spared, entries := make([]int, 0, len(order)), make([]bool, len(order)), 0, 0
	for _, i := range order {
		if entries += a.degree(i) + 1; taken[i] {
			continue
		}
		taken[i], pairs = true, append(pairs, i)
		if a.degree(i) > maxPairedDegree {
			continue
		}
		for _, j := range a.of(i) {
			near[j] = i + 1
		}
		partner, most := -1, 2
		for _, j := range a.of(i) {
			// Equal degrees make equal weights under the usual rules.
			if taken[j] || place[j] > place[i]+blockAgents || a.degree(int(j)) != a.degree(i) {
				continue
			}
			common := 2 // the two themselves
			for _, k := range a.of(int(j)) {
				if near[k] == i+1 {
					common++
				}
			}
			if common > most || common == most && partner >= 0 && place[j] < place[partner] {
				partner, most = int(j), common
			}
		}
		if partner >= 0 {
			taken[partner], pairs, spared = true, append(pairs, partner), spared+most
		}
	}
	if 4*spared < entries {
		return order
	}
	return pairs
}

// maxPairedDegree keeps the search for partners linear in the edges.
const maxPairedDegree = 32

// commonFirst reorders the entries within each row, so that neighbouring rows
// begin with those that they have in common, where these are many.
func commonFirst(rows [][]tensorops.Entry) {
	var rest []tensorops.Entry
	for r := 0; r+1 < len(rows); r++ {
		a, b := rows[r], rows[r+1]
		if max(len(a), len(b)) > maxPairedDegree+1 {
			continue
		}
		in := func(row []tensorops.Entry, e tensorops.Entry) int {
			return slices.IndexFunc(row, func(f tensorops.Entry) bool { return f.Col == e.Col && f.Weight == e.Weight })
		}
		rest = slices.DeleteFunc(append(rest[:0], a...), func(e tensorops.Entry) bool { return in(b, e) >= 0 })
		if 2*len(rest) > len(a) {
			continue
		}
		n := 0
		for i := range a {
			if j := in(b[n:], a[i]); j >= 0 {
				a[n], a[i], b[n], b[n+j] = a[i], a[n], b[n+j], b[n]
				n++
			}
		}
		r++
	}
}
