package report

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/batchsolve/batchsolve/internal/output/figure"
	"github.com/batchsolve/batchsolve/internal/output/results"
)

// Limits on the drawings of networks, beyond which a picture gains only bytes.
const (
	mostAgents     = 10_000
	mostEdges      = 25_000
	mostNetworks   = 4
	mostColourings = 8
)

// A drawing is a network laid out in the unit square.
type drawing struct {
	positions [][2]float64
	edges     [][2]int
	// names has an entry for each drawn agent, or is nil if these are 0, 1, 2 and so on.
	names []string
	// omitted says what was left out.
	omitted    string
	colourings []colouring
}

// A colouring gives each drawn agent a value.
type colouring struct {
	solver, title, quantity string
	values                  []float64
	// worst are the agents of the whole network with the largest values.
	worst []agent
}

// An agent is a row of the list of the worst.
type agent struct {
	Name  string  `json:"name"`
	Value float64 `json:"value"`
	Links int     `json:"links"`
}

// mostListed is the length of that list.
const mostListed = 20

func worstAgents(n results.Network, values []float64) []agent {
	degrees, order := degreesOf(n), make([]int, len(values))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(values[j], values[i]) })
	var worst []agent
	for _, i := range order[:min(len(order), mostListed)] {
		a := agent{strconv.Itoa(i), values[i], int(degrees[i])}
		if n.Names != nil {
			a.Name = n.Names[i]
		}
		worst = append(worst, a)
	}
	return worst
}

func degreesOf(n results.Network) []float64 {
	degrees := make([]float64, n.Agents)
	for _, e := range n.Edges {
		degrees[e[0]]++
		degrees[e[1]]++
	}
	return degrees
}

// scale judges by the upper half of the values, since some agent is always close to the answer by chance.
func (c colouring) scale() figure.Scale {
	return figure.ScaleOf(slices.Sorted(slices.Values(c.values))[len(c.values)/2:])
}

// drawNetworks draws the networks that have errors to show, or else the first by its degrees.
func (r *report) drawNetworks() []drawing {
	var drawings []drawing
	room := mostColourings
	for _, n := range r.Networks {
		var colourings []colouring
		for _, e := range inTurns(n.Errors)[:min(len(n.Errors), room)] {
			c := colouring{solver: e.Solver, quantity: "final error of each agent"}
			c.title = r.label(results.Series{Point: e.Point, Solver: e.Solver}, slices.Repeat(choice{every}, len(r.axes)))
			for _, v := range e.Values {
				c.values = append(c.values, float64(v))
			}
			c.worst = worstAgents(n, c.values)
			colourings = append(colourings, c)
		}
		if len(colourings) > 0 && len(drawings) < mostNetworks {
			drawings, room = append(drawings, newDrawing(n, colourings)), room-len(colourings)
		}
	}
	if len(drawings) == 0 && len(r.Networks) > 0 {
		n := r.Networks[0]
		drawings = append(drawings, newDrawing(n, []colouring{{solver: "degrees", quantity: "links of each agent", values: degreesOf(n)}}))
	}
	return drawings
}

// inTurns puts each solver's first errors before any solver's second, and so on.
func inTurns(all []results.AgentErrors) []results.AgentErrors {
	var turns [][]results.AgentErrors
	seen := map[string]int{}
	for _, e := range all {
		turn := seen[e.Solver]
		if seen[e.Solver]++; turn == len(turns) {
			turns = append(turns, nil)
		}
		turns[turn] = append(turns[turn], e)
	}
	return slices.Concat(turns...)
}

func newDrawing(n results.Network, colourings []colouring) drawing {
	d := drawing{positions: n.Positions, edges: n.Edges, names: n.Names, colourings: colourings}
	if d.positions == nil {
		d.positions = figure.Layout(n.Agents, n.Edges)
	}
	d.positions = figure.UnitSquare(d.positions)
	switch {
	case n.Agents > mostAgents:
		d.sample()
	case len(n.Edges) > mostEdges:
		d.edges, d.omitted = nil, fmt.Sprintf("%s edges not drawn", count(len(n.Edges)))
	}
	return d
}

// sample keeps agents at random, since every kth would make stripes on a grid.
func (d *drawing) sample() {
	kept := rand.New(rand.NewPCG(1, 1)).Perm(len(d.positions))[:mostAgents]
	d.edges, d.omitted = nil, fmt.Sprintf("%s of %s agents, chosen at random", count(mostAgents), count(len(d.positions)))
	d.positions = pick(d.positions, kept)
	for i, c := range d.colourings {
		d.colourings[i].values = pick(c.values, kept)
	}
	if d.names != nil {
		d.names = pick(d.names, kept)
		return
	}
	for _, agent := range kept {
		d.names = append(d.names, fmt.Sprint(agent))
	}
}

func pick[T any](all []T, indices []int) []T {
	picked := make([]T, len(indices))
	for k, i := range indices {
		picked[k] = all[i]
	}
	return picked
}
