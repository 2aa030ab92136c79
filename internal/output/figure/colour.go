package figure

import (
	"image/color"
	"math"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

func rgb(hex uint32) color.NRGBA {
	return color.NRGBA{R: uint8(hex >> 16), G: uint8(hex >> 8), B: uint8(hex), A: 0xff}
}

var (
	white  = rgb(0xffffff)
	ink    = rgb(0x1a1a1a)
	grey   = rgb(0x666666)
	pale   = rgb(0xc4c4c4)
	thread = rgb(0xa8a8a8)
	faint  = rgb(0xe9e9e9)
	alarm  = rgb(0xc1272d)
)

// hues are Okabe and Ito's colours for colour-blind readers, with a wine red in
// place of their yellow, which is too light for a line.
var hues = [...]uint32{0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x333333, 0x882255}

// Each of eight lines has its own dash, and so reads in greyscale.
var dashes = [...][]vg.Length{nil, {6, 2.5}, {1.5, 1.8}, {7, 2, 1.5, 2}, {3, 2}, {11, 3}, {6, 2, 1.5, 2, 1.5, 2}, {1.5, 4.5}}

// A style is the look of a series.
type style struct {
	draw.LineStyle
	// band is the hue, thin enough for bands to overlap.
	band   color.Color
	marker shape
}

func newStyle(hue, dash int) style {
	solid := rgb(hues[hue%len(hues)])
	thin := solid
	thin.A = 0x30
	return style{draw.LineStyle{Color: solid, Width: 1.4, Dashes: dashes[dash%len(dashes)]}, thin, markers[dash%len(markers)]}
}

// viridis holds evenly spaced samples of Smith and van der Walt's colour map.
var viridis = [...]uint32{0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725}

// shade returns the colour at t in [0, 1].
func shade(t float64) color.NRGBA {
	t = max(0, min(t, 1)) * float64(len(viridis)-1)
	i := min(int(t), len(viridis)-2)
	a, b := rgb(viridis[i]), rgb(viridis[i+1])
	mix := func(a, b uint8) uint8 {
		return uint8(math.Round(float64(a) + (t-float64(i))*(float64(b)-float64(a))))
	}
	return color.NRGBA{R: mix(a.R, b.R), G: mix(a.G, b.G), B: mix(a.B, b.B), A: 0xff}
}

// inkOn returns a colour for text on shade(t).
func inkOn(t float64) color.Color {
	if t > 0.55 {
		return ink
	}
	return white
}

// barWidth is the room that a colour bar takes at the right of a figure.
const barWidth vg.Length = 68

// A colourBar maps values to colours and shows how.
type colourBar struct{ *ruler }

func newColourBar(axis Axis, values []float64, bottom, top vg.Length) colourBar {
	r := newRuler(axis, values, 0)
	r.place(bottom, top, 28)
	return colourBar{r}
}

// level returns where v lies on the bar, from 0 to 1.
func (b colourBar) level(v float64) float64 {
	return max(0, min(float64((b.at(v)-b.from)/(b.to-b.from)), 1))
}

func (b colourBar) draw(p pen) {
	const steps = 64
	left := p.Max.X - margin - barWidth + 10
	step := (b.to - b.from) / steps
	for i := range steps {
		// Each step reaches under the next, so that no seams show.
		y := b.from + vg.Length(i)*step
		p.box(shade((float64(i)+0.5)/steps), rectangle(left, y, left+8, min(y+2*step, b.to)))
	}
	for _, t := range b.ticks {
		if t.label != "" {
			y := b.at(t.value)
			p.line(grey, 0.5, point(left+8, y), point(left+10.5, y))
			// A long label shrinks rather than run into the title.
			p.text(t.label, min(tickSize, tickSize*(barWidth-32)/textWidth(t.label, tickSize)), ink, point(left+12.5, y), flushLeft)
		}
	}
	p.upright(b.label, point(p.Max.X-margin-1, (b.from+b.to)/2), b.to-b.from)
}
