package network

import "slices"

// The CPU back end streams over the agents in order and reads each one's
// neighbours. These are the rows, of up to a kilobyte each, that its two levels
// of cache hold, and the fewest agents that it takes at a time.
const (
	nearRows, farRows = 32, 1024
	blockAgents       = 16
)

// localOrder returns the agents in an order that is cheap to stream over: their
// own, unless the Cuthill–McKee order, that in clusters or a folded one is clearly better.
func (d *draft) localOrder() []int {
	own := identity(d.Agents)
	if d.Agents <= 128 {
		return own
	}
	a := newAdjacency(d.Graph, true, true)
	best := a.cuthillMcKee()
	cost := a.streamingCost(best)
	clearlyBetter := func(cost, than int) bool { return 5*cost < 4*than }
	clusters := a.clustered(best)
	if c := a.streamingCost(clusters); clearlyBetter(c, cost) {
		best, cost = clusters, c
	}
	// A narrow band also lets the back end update variables almost in place,
	// which the edges that close a ring or a torus would prevent.
	band := a.bandwidth(best)
	if fold := folded(own); !clearlyBetter(band, a.bandwidth(fold)) {
		if c := a.streamingCost(fold); !clearlyBetter(cost, c) {
			best, cost, band = fold, c, a.bandwidth(fold)
		}
	}
	if narrows := 4*a.bandwidth(own) > d.Agents && 8*band < d.Agents; !narrows && !clearlyBetter(cost, a.streamingCost(own)) {
		best = own
	}
	return a.paired(best)
}

// folded takes agents from both ends of an order in turn, so that its ends meet.
func folded(order []int) []int {
	fold := make([]int, len(order))
	for k := range fold {
		if fold[k] = order[k/2]; k%2 == 1 {
			fold[k] = order[len(order)-1-k/2]
		}
	}
	return fold
}

// clustered regroups an order into compact clusters, whose agents share most of
// their neighbours. Each grows from the first agent that is left.
func (a adjacency) clustered(order []int) []int {
	grouped, taken := make([]int, 0, len(order)), make([]bool, len(order))
	for _, seed := range order {
		if taken[seed] {
			continue
		}
		first := len(grouped)
		taken[seed], grouped = true, append(grouped, seed)
		for head := first; head < len(grouped); head++ {
			for _, j := range a.of(grouped[head]) {
				if !taken[j] && len(grouped)-first < blockAgents {
					taken[j], grouped = true, append(grouped, int(j))
				}
			}
		}
	}
	return grouped
}

// bandwidth returns the greatest distance between neighbours in the given order.
func (a adjacency) bandwidth(order []int) (widest int) {
	place := make([]int, len(order))
	for k, i := range order {
		place[i] = k
	}
	for k, i := range order {
		for _, j := range a.of(i) {
			widest = max(widest, place[j]-k)
		}
	}
	return widest
}

// cuthillMcKee lists each component breadth first from an agent at its rim,
// taking neighbours in order of degree. Reversing it, as sparse solvers do,
// would change neither the bandwidth nor the cost.
func (a adjacency) cuthillMcKee() []int {
	order := make([]int, 0, a.size())
	probed, seen := make([]bool, a.size()), make([]bool, a.size())
	var component []int
	for root := range seen {
		if component = a.flood(component[:0], root, probed); len(component) == 0 {
			continue
		}
		rim := component[len(component)-1]
		seen[rim], order = true, append(order, rim)
		for head := len(order) - 1; head < len(order); head++ {
			found := len(order)
			for _, j := range a.of(order[head]) {
				if !seen[j] {
					seen[j], order = true, append(order, int(j))
				}
			}
			slices.SortStableFunc(order[found:], func(i, j int) int { return a.degree(i) - a.degree(j) })
		}
	}
	return order
}

// streamingCost counts the misses of two first-in, first-out caches during one
// pass in the given order.
func (a adjacency) streamingCost(order []int) int {
	// loaded holds, for each agent and cache, the count of misses when its row came in.
	loaded := make([][2]int32, a.size())
	near, far := int32(nearRows), int32(farRows)
	for _, i := range order {
		for _, j := range a.of(i) {
			if near-loaded[j][0] >= nearRows {
				near++
				loaded[j][0] = near
			}
			if far-loaded[j][1] >= farRows {
				far++
				loaded[j][1] = far
			}
		}
	}
	const farPenalty = 3
	return int(near-nearRows) + farPenalty*int(far-farRows)
}
