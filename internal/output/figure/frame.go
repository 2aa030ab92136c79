package figure

import (
	"math"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// nameRoom is the greatest width of a category's name.
const nameRoom vg.Length = 100

// A frame is a pair of axes. Its pen covers the area of the data.
type frame struct {
	pen
	x, y *ruler
}

// footHeight is the room that a horizontal axis takes, and whether its labels must slant.
func footHeight(names []string) (h vg.Length, slant bool) {
	var widest vg.Length
	for _, name := range names {
		widest = max(widest, textWidth(shorten(name, tickSize, nameRoom), tickSize))
	}
	if (widest+5)*vg.Length(len(names)) > width-130 && widest > 24 {
		return 26 + 0.65*widest, true
	}
	return 30, false
}

// newFrame fits the axes and their labels into p.
func newFrame(p pen, x, y *ruler) frame {
	foot, _ := footHeight(x.names)
	y.place(p.Min.Y+foot, p.Max.Y, 28)
	var widest vg.Length
	for _, t := range y.ticks {
		widest = max(widest, textWidth(shorten(t.label, tickSize, nameRoom), tickSize))
	}
	x.place(p.Min.X+widest+22, p.Max.X, 46)
	f := frame{p.within(rectangle(x.from, y.from, x.to, y.to)), x, y}
	p.upright(y.label, point(p.Min.X+5, f.Center().Y), y.to-y.from+20)
	p.text(shorten(x.label, labelSize, x.to-x.from), labelSize, ink, point(f.Center().X, p.Min.Y+4), centred)
	return f
}

func (f frame) at(x, y float64) vg.Point { return point(f.x.at(x), f.y.at(y)) }

// grid draws what lies under the data.
func (f frame) grid() {
	for _, t := range f.y.ticks {
		if y := f.y.at(t.value); t.label != "" {
			f.line(faint, 0.5, point(f.Min.X, y), point(f.Max.X, y))
		}
	}
	f.line(grey, 0.6, point(f.Min.X, f.Max.Y), f.Min, point(f.Max.X, f.Min.Y))
	// Two strokes break an axis between its zero and its logarithmic part.
	gap := func(at, along vg.Point) {
		across := point(along.Y, along.X).Scale(3).Add(along)
		f.line(white, 1.5, at.Sub(along), at.Add(along))
		for _, end := range []vg.Point{at.Sub(along), at.Add(along)} {
			f.StrokeLines(draw.LineStyle{Color: grey, Width: 0.6}, []vg.Point{end.Sub(across), end.Add(across)})
		}
	}
	if f.y.zero != "" {
		gap(point(f.Min.X, f.y.start()-4), point(0, 1.1))
	}
	if f.x.zero != "" {
		gap(point(f.x.start()-4, f.Min.Y), point(1.1, 0))
	}
}

// ticks draws the ticks, and those of their labels that have room.
func (f frame) ticks() {
	length := func(t tick) vg.Length {
		if t.label == "" {
			return 1.8
		}
		return 3.5
	}
	free := vg.Length(math.Inf(-1))
	for _, t := range f.y.ticks {
		y := f.y.at(t.value)
		if t.label != "" && y < free {
			continue
		}
		f.line(grey, 0.5, point(f.Min.X-length(t), y), point(f.Min.X, y))
		if t.label != "" {
			f.text(shorten(t.label, tickSize, nameRoom), tickSize, ink, point(f.Min.X-5.5, y), flushRight)
			free = y + tickSize + 1
		}
	}
	_, slant := footHeight(f.x.names)
	free = vg.Length(math.Inf(-1))
	for _, t := range f.x.ticks {
		x, label := f.x.at(t.value), shorten(t.label, tickSize, nameRoom)
		half := textWidth(label, tickSize)/2 + 2
		if slant {
			half = 0.8 * tickSize
		}
		if label != "" && x-half < free {
			continue
		}
		f.line(grey, 0.5, point(x, f.Min.Y-length(t)), point(x, f.Min.Y))
		switch {
		case label == "":
			continue
		case slant:
			f.turned(label, tickSize, point(x+1, f.Min.Y-7), 0.7, flushRight)
		default:
			f.text(label, tickSize, ink, point(x, f.Min.Y-11), centred)
		}
		free = x + half
	}
}
