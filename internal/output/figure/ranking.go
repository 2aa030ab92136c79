package figure

import (
	"slices"

	"gonum.org/v1/plot/vg"
)

// A Ranking shows a value and its interval for each of some names, the first at the top.
type Ranking struct {
	Title string
	X     Axis
	Names []string
	// Values has an X for each name. Its Y is not used, and Diverged makes a marker hollow.
	Values Series
}

const rankingRow vg.Length = 11

func (r Ranking) height() vg.Length {
	return 2*margin + titleHeight(r.Title) + 35 + rankingRow*vg.Length(max(len(r.Names), 3))
}

func (r Ranking) draw(p pen) {
	p.title(r.Title)
	names, s := slices.Clone(r.Names), r.Values
	slices.Reverse(names)
	if r.X.Scale == Auto {
		r.X.Scale = ScaleOf(s.X)
	}
	values := slices.Clone(s.X)
	if r.X.Scale == Linear {
		values = slices.Concat(values, s.High, []float64{0})
	}
	f := newFrame(p.within(rectangle(p.Min.X+margin, p.Min.Y+margin, p.Max.X-margin-10, p.Max.Y-margin-titleHeight(r.Title)-5)),
		newRuler(r.X, values, 0.04), newRuler(Axis{Names: names}, nil, 0))
	f.grid()
	f.ticks()
	for i, x := range s.X {
		at, colour := f.at(x, float64(len(names)-1-i)), rgb(hues[0])
		if finite(s.Low[i]) && finite(s.High[i]) {
			f.line(colour, 1, point(max(f.x.at(s.Low[i]), f.Min.X), at.Y), point(min(f.x.at(s.High[i]), f.Max.X), at.Y))
		}
		if f.fill(colour, disc.add(nil, at, 2.6)); s.Diverged[i] > 0 {
			f.fill(white, disc.add(nil, at, 1.6))
		}
	}
}
