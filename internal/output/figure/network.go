package figure

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
)

// A Network shows agents coloured by a value, and the edges between them.
type Network struct {
	Title     string
	Colour    Axis
	Positions [][2]float64
	Edges     [][2]int
	Values    []float64
}

const networkSide = width - 2*margin - barWidth

// extent returns the corner and the sides of the box around the positions.
func extent(positions [][2]float64) (corner, sides [2]float64) {
	for k := range corner {
		low, high := math.Inf(1), math.Inf(-1)
		for _, p := range positions {
			low, high = min(low, p[k]), max(high, p[k])
		}
		if low <= high {
			corner[k], sides[k] = low, high-low
		}
	}
	return corner, sides
}

// UnitSquare returns positions moved and scaled alike in both directions, so
// that they start at zero and the longer side is 1.
func UnitSquare(positions [][2]float64) [][2]float64 {
	corner, sides := extent(positions)
	side := max(sides[0], sides[1], math.SmallestNonzeroFloat64)
	scaled := make([][2]float64, len(positions))
	for i, p := range positions {
		scaled[i] = [2]float64{(p[0] - corner[0]) / side, (p[1] - corner[1]) / side}
	}
	return scaled
}

func (n Network) height() vg.Length {
	_, sides := extent(UnitSquare(n.Positions))
	return 2*margin + titleHeight(n.Title) + 5 + networkSide*vg.Length(max(sides[1], 0.6))
}

func (n Network) draw(p pen) {
	p.title(n.Title)
	area := p.within(rectangle(p.Min.X+margin, p.Min.Y+margin, p.Min.X+margin+networkSide, p.Max.Y-margin-titleHeight(n.Title)-5))
	reach := min(area.Size().Y/2-5, 90)
	bar := newColourBar(n.Colour, n.Values, area.Center().Y-reach, area.Center().Y+reach)
	bar.draw(p)

	// Agents must leave their edges in view.
	unit := UnitSquare(n.Positions)
	radius := vg.Length(max(0.8, min(60/math.Sqrt(float64(len(unit))), 0.36*float64(networkSide)*MedianEdge(unit, n.Edges), 6)))
	_, sides := extent(unit)
	at := func(agent int) vg.Point {
		offset := point(vg.Length(unit[agent][0]-sides[0]/2), vg.Length(unit[agent][1]-sides[1]/2))
		return area.Center().Add(offset.Scale(networkSide - 2*radius))
	}
	if len(n.Edges) > 0 {
		edges := make(vg.Path, 0, 2*len(n.Edges))
		for _, e := range n.Edges {
			edges.Move(at(e[0]))
			edges.Line(at(e[1]))
		}
		p.SetColor(map[bool]color.NRGBA{false: thread, true: faint}[len(n.Edges) > 5*len(unit)])
		p.SetLineDash(nil, 0)
		p.SetLineWidth(max(0.3, min(radius/6, 0.6)))
		p.Stroke(edges)
	}

	// One path for each shade keeps the file small, and puts the largest values on top.
	const shades = 64
	var agents [shades + 1][]int // the first have no value
	dot := disc
	if radius < 2 {
		dot.corners = 6
	}
	for agent, v := range n.Values {
		k := 0
		if finite(v) {
			k = 1 + min(int(bar.level(v)*shades), shades-1)
		}
		agents[k] = append(agents[k], agent)
	}
	var path vg.Path
	for k, alike := range agents {
		path = slices.Grow(path[:0], len(alike)*(dot.corners+1))
		for _, agent := range alike {
			path = dot.add(path, at(agent), radius)
		}
		if k == 0 {
			p.fill(pale, path)
		} else {
			p.fill(shade((float64(k)-0.5)/shades), path)
		}
	}
}
