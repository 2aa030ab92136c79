package figure

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Layout places the agents of a graph in the plane, in time about linear in its size.
//
// It starts from Brandes and Pich's pivot scaling, and reduces the stress on
// the edges and to the pivots by stochastic descent, after Zheng, Pawar and Goodman.
// A connected graph is then spread out.
func Layout(agents int, edges [][2]int) [][2]float64 {
	if agents < 3 {
		return [][2]float64{{0, 0}, {1, 0}}[:agents]
	}
	// Small graphs can afford to make every agent a pivot.
	pivots, hops, connected := pivotHops(agents, edges, min(agents, max(12, min(150, 150_000/agents))))
	positions := pivotScaling(hops)
	if agents <= 20_000 && len(edges) <= 200_000 {
		relax(positions, edges, pivots, hops)
		if connected {
			spread(positions, edges)
		}
	}
	return straighten(positions)
}

// straighten turns a drawing so that it fills the smallest upright box, which is wider than high.
func straighten(positions [][2]float64) [][2]float64 {
	turned := make([][2]float64, len(positions))
	turn := func(degrees int) (sides [2]float64) {
		sin, cos := math.Sincos(float64(degrees) * math.Pi / 180)
		for i, p := range positions {
			turned[i] = [2]float64{cos*p[0] - sin*p[1], sin*p[0] + cos*p[1]}
		}
		_, sides = extent(turned)
		return sides
	}
	best, least := 0, math.Inf(1)
	for degrees := 0; degrees < 90; degrees += 2 {
		if sides := turn(degrees); sides[0]*sides[1] < least {
			best, least = degrees, sides[0]*sides[1]
		}
	}
	if sides := turn(best); sides[0] < sides[1] {
		turn(best + 90)
	}
	return turned
}

// pivotHops picks pivots far from each other, and returns the hops from each to every agent.
func pivotHops(agents int, edges [][2]int, count int) (pivots []int, hops [][]float64, connected bool) {
	neighbours := make([][]int32, agents)
	for _, e := range edges {
		neighbours[e[0]] = append(neighbours[e[0]], int32(e[1]))
		neighbours[e[1]] = append(neighbours[e[1]], int32(e[0]))
	}
	nearest := slices.Repeat([]float64{math.Inf(1)}, agents)
	queue := make([]int32, 0, agents)
	for pivot := 0; len(pivots) < count; pivot = slices.Index(nearest, slices.Max(nearest)) {
		d := slices.Repeat([]float64{-1}, agents)
		d[pivot], queue = 0, append(queue[:0], int32(pivot))
		for head := 0; head < len(queue); head++ {
			for _, j := range neighbours[queue[head]] {
				if d[j] < 0 {
					d[j], queue = d[queue[head]]+1, append(queue, j)
				}
			}
		}
		connected = len(queue) == agents
		// Other components lie a little beyond the farthest agent of this one.
		beyond := d[queue[len(queue)-1]] + 2
		for i := range d {
			if d[i] < 0 {
				d[i] = beyond
			}
			nearest[i] = min(nearest[i], d[i])
		}
		pivots, hops = append(pivots, pivot), append(hops, d)
	}
	return pivots, hops, connected
}

// pivotScaling projects the doubly centred squares of the hops on their two main directions.
func pivotScaling(hops [][]float64) [][2]float64 {
	hops = hops[:min(len(hops), 30)]
	k, agents := len(hops), len(hops[0])
	c := mat.NewDense(k, agents, nil)
	columnMean := make([]float64, agents)
	for p, d := range hops {
		row, mean := c.RawRowView(p), 0.0
		for _, h := range d {
			mean += h * h / float64(agents)
		}
		for i, h := range d {
			row[i] = h*h - mean
			columnMean[i] += row[i] / float64(k)
		}
	}
	c.Apply(func(_, i int, v float64) float64 { return v - columnMean[i] }, c)

	var gram mat.SymDense
	var eigen mat.EigenSym
	var vectors, projected mat.Dense
	positions := make([][2]float64, agents)
	if gram.SymOuterK(1, c); !eigen.Factorize(&gram, true) {
		return positions
	}
	eigen.VectorsTo(&vectors)
	projected.Mul(vectors.Slice(0, k, k-2, k).T(), c)
	for i := range positions {
		positions[i] = [2]float64{projected.At(1, i), projected.At(0, i)}
	}
	positions = UnitSquare(positions)
	diameter := slices.Max(hops[1])
	for i, p := range positions {
		positions[i] = [2]float64{p[0] * diameter, p[1] * diameter}
	}
	return positions
}

// relax moves agents towards their distances from their neighbours and the pivots.
func relax(positions [][2]float64, edges [][2]int, pivots []int, hops [][]float64) {
	// Agents with the same neighbours start on one spot, and must be told apart.
	random := rand.New(rand.NewPCG(1, 1))
	for i := range positions {
		positions[i][0] += random.Float64() - 0.5
		positions[i][1] += random.Float64() - 0.5
	}
	// pull returns the move of agent i that makes up a share of its error in distance from j.
	pull := func(i, j int, distance, share float64) (dx, dy float64) {
		dx, dy = positions[j][0]-positions[i][0], positions[j][1]-positions[i][1]
		f := share * (1 - distance/math.Sqrt(dx*dx+dy*dy+1e-12))
		return f * dx, f * dy
	}
	move := func(i int, dx, dy float64) { positions[i] = [2]float64{positions[i][0] + dx, positions[i][1] + dy} }
	// A pivot stands for the agents around it, about half of which count.
	weight := max(1, float64(len(positions))/float64(2*len(pivots)))
	const sweeps = 20
	for sweep := range sweeps {
		step := 2 * math.Pow(0.01, float64(sweep)/(sweeps-1))
		for _, p := range random.Perm(len(pivots)) {
			for i, d := range hops[p] {
				if d > 1 {
					dx, dy := pull(i, pivots[p], d, min(step*min(weight, d)/(d*d), 0.5))
					move(i, dx, dy)
				}
			}
		}
		for _, e := range edges {
			dx, dy := pull(e[0], e[1], 1, min(step, 0.5))
			move(e[0], dx, dy)
			move(e[1], -dx, -dy)
		}
	}
}
