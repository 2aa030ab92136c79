package figure

import (
	"math"
	"slices"
)

// spread lets all agents repel each other while edges pull, after Hu's spring-electrical model. That
// unfolds the trees and clusters which equal numbers of hops pile up. The median edge ends with length 1.
func spread(positions [][2]float64, edges [][2]int) {
	degrees, forces := make([]float64, len(positions)), make([][2]float64, len(positions))
	for _, e := range edges {
		degrees[e[0]]++
		degrees[e[1]]++
	}
	_, sides := extent(positions)
	// In balance, a drawing is about √agents wide.
	side := 1.5 * math.Sqrt(float64(len(positions)))
	scale(positions, side/max(sides[0], sides[1], 1e-9))
	sweeps := max(30, min(400_000/len(positions), 120))
	var tree quadtree
	for sweep := range sweeps {
		tree.build(positions)
		for i, p := range positions {
			forces[i] = tree.repulsion(p)
		}
		for _, e := range edges {
			// An edge between hubs pulls little, or a dense core would collapse.
			dx, dy := positions[e[1]][0]-positions[e[0]][0], positions[e[1]][1]-positions[e[0]][1]
			pull := 10 * math.Sqrt(dx*dx+dy*dy) / min(degrees[e[0]], degrees[e[1]])
			forces[e[0]] = [2]float64{forces[e[0]][0] + pull*dx, forces[e[0]][1] + pull*dy}
			forces[e[1]] = [2]float64{forces[e[1]][0] - pull*dx, forces[e[1]][1] - pull*dy}
		}
		step := 0.06 * side * math.Pow(0.5/side, float64(sweep)/float64(sweeps-1))
		for i, f := range forces {
			share := step / (math.Hypot(f[0], f[1]) + 1e-12)
			positions[i] = [2]float64{positions[i][0] + share*f[0], positions[i][1] + share*f[1]}
		}
	}
	scale(positions, 1/max(MedianEdge(positions, edges), 1e-9))
}

func scale(positions [][2]float64, factor float64) {
	for i, p := range positions {
		positions[i] = [2]float64{factor * p[0], factor * p[1]}
	}
}

// MedianEdge returns the median length of the edges, or 1 if there are none.
func MedianEdge(positions [][2]float64, edges [][2]int) float64 {
	if len(edges) == 0 {
		return 1
	}
	lengths := make([]float64, len(edges))
	for k, e := range edges {
		lengths[k] = math.Hypot(positions[e[0]][0]-positions[e[1]][0], positions[e[0]][1]-positions[e[1]][1])
	}
	slices.Sort(lengths)
	return lengths[len(lengths)/2]
}

// A quadtree lets far agents act as one, after Barnes and Hut. Each cell is followed by those within it.
type quadtree struct {
	cells  []cell
	points [][2]float64
}

type cell struct {
	x, y, agents float64
	// reach is the square of the distance within which the cell must be opened, and next the first cell outside it.
	reach float64
	next  int
}

func (t *quadtree) build(positions [][2]float64) {
	corner, sides := extent(positions)
	t.cells, t.points = t.cells[:0], append(t.points[:0], positions...)
	t.add(t.points, corner, max(sides[0], sides[1]))
}

func (t *quadtree) add(points [][2]float64, corner [2]float64, side float64) {
	if len(points) == 0 {
		return
	}
	own, c := len(t.cells), cell{agents: float64(len(points))}
	for _, p := range points {
		c.x, c.y = c.x+p[0]/c.agents, c.y+p[1]/c.agents
	}
	if t.cells = append(t.cells, c); len(points) > 1 && side > 1e-6 {
		t.cells[own].reach = side * side
		for i, column := range halves(points, 0, corner[0]+side/2) {
			for j, quarter := range halves(column, 1, corner[1]+side/2) {
				t.add(quarter, [2]float64{corner[0] + float64(i)*side/2, corner[1] + float64(j)*side/2}, side/2)
			}
		}
	}
	t.cells[own].next = len(t.cells)
}

// halves puts the points whose coordinate k is below the middle before the others.
func halves(points [][2]float64, k int, middle float64) [2][][2]float64 {
	below := 0
	for i, p := range points {
		if p[k] < middle {
			points[i], points[below] = points[below], p
			below++
		}
	}
	return [2][][2]float64{points[:below], points[below:]}
}

func (t *quadtree) repulsion(p [2]float64) (force [2]float64) {
	for i := 0; i < len(t.cells); {
		c := &t.cells[i]
		dx, dy := p[0]-c.x, p[1]-c.y
		square := dx*dx + dy*dy
		if square < c.reach {
			i++
			continue
		}
		push := c.agents / (square + 1e-6)
		force, i = [2]float64{force[0] + push*dx, force[1] + push*dy}, c.next
	}
	return force
}
