package figure

import (
	"image/color"
	"math"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A pen draws in a rectangle of a canvas. The origin is at the bottom left.
type pen struct {
	draw.Canvas
	// outlines draws text as shapes, since the PDF canvas knows only Latin letters.
	outlines bool
}

// margin surrounds every figure.
const margin vg.Length = 8

func point(x, y vg.Length) vg.Point { return vg.Point{X: x, Y: y} }

func rectangle(left, bottom, right, top vg.Length) vg.Rectangle {
	return vg.Rectangle{Min: point(left, bottom), Max: point(right, top)}
}

func (p pen) within(r vg.Rectangle) pen {
	p.Rectangle = r
	return p
}

func (p pen) box(c color.Color, r vg.Rectangle) { p.fill(c, r.Path()) }

func (p pen) fill(c color.Color, path vg.Path) {
	if len(path) > 0 {
		p.SetColor(c)
		p.Fill(path)
	}
}

func (p pen) line(c color.Color, thickness vg.Length, points ...vg.Point) {
	p.StrokeLines(draw.LineStyle{Color: c, Width: thickness}, points)
}

// A shape is a regular polygon. Circles are polygons too: the PDF canvas
// cannot join an arc to other parts of a path.
type shape struct {
	corners int
	turn    float64 // of the first corner from the top, in turns
	size    vg.Length
}

var (
	disc     = shape{16, 0, 1}
	triangle = shape{3, 0, 1.35}
	markers  = []shape{disc, {4, 0.125, 1.25}, {4, 0, 1.3}, {3, 0.5, 1.35}, {5, 0, 1.15}}
)

// add appends the shape to a path.
func (s shape) add(path vg.Path, centre vg.Point, radius vg.Length) vg.Path {
	for k := range s.corners {
		sin, cos := math.Sincos(2 * math.Pi * (s.turn + float64(k)/float64(s.corners)))
		corner := centre.Add(point(vg.Length(sin), vg.Length(cos)).Scale(radius * s.size))
		if k == 0 {
			path.Move(corner)
		} else {
			path.Line(corner)
		}
	}
	path.Close()
	return path
}

// cross marks divergence.
func (p pen) cross(c color.Color, at vg.Point, r vg.Length) {
	p.line(c, r/2.2, at.Add(point(-r, -r)), at.Add(point(r, r)))
	p.line(c, r/2.2, at.Add(point(-r, r)), at.Add(point(r, -r)))
}

// titleHeight is the room that a title takes at the top of a figure.
func titleHeight(title string) vg.Length { return 13 * vg.Length(len(titleLines(title))) }

func titleLines(title string) []string { return wrap(title, titleSize, width-2*margin, 3) }

func (p pen) title(title string) {
	for i, line := range titleLines(title) {
		p.text(line, titleSize, ink, point(p.Center().X, p.Max.Y-margin-3-13*vg.Length(i)), centred)
	}
}
