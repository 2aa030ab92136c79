package figure

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/plot/vg"
)

// A legend is a table of entries under a chart, where it cannot hide data.
type legend struct {
	columns [][]entry
	// note explains the marks of divergence that the chart uses.
	note string
}

type entry struct {
	label string
	style // a level has no marker
}

const (
	legendRow    vg.Length = 12.5
	legendSample vg.Length = 27
	legendGap    vg.Length = 12
)

const legendRoom = width - 2*margin

func (c Chart) legend() legend {
	var (
		l        legend
		entries  []entry
		values   []float64
		diverged []int
	)
	add := func(label, remark string, look style) {
		if label != "" || remark != "" {
			label = shorten(label, tickSize, legendRoom-legendSample-textWidth(remark, tickSize))
			entries = append(entries, entry{label + remark, look})
		}
	}
	for i, s := range c.Series {
		if c.Markers && len(s.Diverged) > 0 {
			values, diverged = append(values, s.Y...), append(diverged, s.Diverged...)
		}
		add(s.Label, c.remark(s), c.style(i))
	}
	for _, level := range c.Levels {
		add(level.Label, "", style{LineStyle: levelStyle})
	}
	l.note = divergenceNote(values, diverged, c.Y, "hollow")
	for rows := 1; rows <= len(entries) && (rows == 1 || l.width() > legendRoom); rows++ {
		l.columns = slices.Collect(slices.Chunk(entries, rows))
	}
	return l
}

// remark says what became of a curve's replicas.
func (c Chart) remark(s Series) string {
	switch {
	case len(s.Diverged) == 0 || c.Markers || s.Faint:
	case s.lost(len(s.Y) - 1):
		return " (diverged)"
	case slices.Max(s.Diverged) > 0:
		return fmt.Sprintf(" (%d diverged)", slices.Max(s.Diverged))
	}
	return ""
}

// divergenceNote explains the marks that values get. partly describes the mark
// of a value that leaves out some replicas.
func divergenceNote(values []float64, diverged []int, axis Axis, partly string) string {
	var all, some bool
	for i, n := range diverged {
		all, some = all || n > 0 && !finite(values[i]), some || n > 0 && finite(values[i])
	}
	var notes []string
	if all {
		notes = append(notes, "cross: diverged")
	}
	if some {
		notes = append(notes, partly+": some replicas diverged")
	}
	if slices.ContainsFunc(values, axis.offScale) {
		notes = append(notes, "triangle: off the scale")
	}
	return strings.Join(notes, "; ")
}

func columnWidth(column []entry) vg.Length {
	var w vg.Length
	for _, e := range column {
		w = max(w, textWidth(e.label, tickSize))
	}
	return legendSample + w
}

func (l legend) width() vg.Length {
	w := -legendGap
	for _, column := range l.columns {
		w += columnWidth(column) + legendGap
	}
	return w
}

func (l legend) height() vg.Length {
	h := vg.Length(4)
	if l.columns != nil {
		h += legendRow * vg.Length(len(l.columns[0]))
	}
	if l.note != "" {
		h += legendRow
	}
	return h
}

func (l legend) draw(p pen, c Chart) {
	left := p.Center().X - l.width()/2
	for _, column := range l.columns {
		for row, e := range column {
			at := point(left, p.Min.Y+margin+l.height()-12-legendRow*vg.Length(row))
			if !c.Scatter {
				p.StrokeLines(e.LineStyle, []vg.Point{at, at.Add(point(legendSample-5, 0))})
			}
			if c.Markers && e.marker.corners > 0 {
				p.fill(e.Color, e.marker.add(nil, at.Add(point((legendSample-5)/2, 0)), 2.4))
			}
			p.text(e.label, tickSize, ink, at.Add(point(legendSample, 0)), flushLeft)
		}
		left += columnWidth(column) + legendGap
	}
	p.footnote(l.note)
}

func (p pen) footnote(note string) {
	p.text(note, min(8, 8*legendRoom/textWidth(note, 8)), grey, point(p.Center().X, p.Min.Y+margin+3), centred)
}
