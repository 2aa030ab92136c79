package figure

import (
	"image/color"
	"math"
	"slices"
	"strings"
	"sync"
	"unicode"

	"codeberg.org/go-fonts/liberation/liberationsansregular"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
)

// Sizes of type.
const (
	titleSize vg.Length = 10.5
	labelSize vg.Length = 10
	tickSize  vg.Length = 9
)

// Alignments, as the share of a text that lies left of its anchor.
const (
	flushLeft  vg.Length = 0
	centred    vg.Length = 0.5
	flushRight vg.Length = 1
)

var typeface = sync.OnceValue(func() *sfnt.Font {
	f, err := sfnt.Parse(liberationsansregular.TTF)
	if err != nil {
		panic("figure: the built-in font is damaged: " + err.Error())
	}
	return f
})

// The font lacks most raised and lowered characters, so they are set as small plain ones.
var (
	raised, raisedAs   = []rune("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ᵀ"), []rune("0123456789−+T")
	lowered, loweredAs = []rune("₀₁₂₃₄₅₆₇₈₉ᵢⱼₖₙₜ"), []rune("0123456789ijknt")
)

// A span is a run of text at one size and height.
type span struct {
	text       string
	size, rise vg.Length
}

func (s span) face() font.Face {
	return font.Face{Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: s.size}, Face: typeface()}
}

// advances holds the width of each character met so far, at a size of 1.
var advances sync.Map

// width ignores kerning, whose tables are slow to search and which shortens a label only slightly.
func (s span) width() vg.Length {
	var w vg.Length
	for _, r := range s.text {
		advance, ok := advances.Load(r)
		if !ok {
			face := span{size: 1}.face()
			advance = face.Width(string(r))
			advances.Store(r, advance)
		}
		w += advance.(vg.Length)
	}
	return w * s.size
}

func spans(text string, size vg.Length) []span {
	var all []span
	for _, r := range strings.ReplaceAll(text, "‖", "||") {
		next := span{string(r), size, 0}
		if i := slices.Index(raised, r); i >= 0 {
			next = span{string(raisedAs[i]), 0.75 * size, 0.4 * size}
		} else if i := slices.Index(lowered, r); i >= 0 {
			next = span{string(loweredAs[i]), 0.75 * size, -0.2 * size}
		} else if !unicode.IsGraphic(r) {
			next.text = " " // XML forbids most control characters
		}
		if last := len(all) - 1; last >= 0 && all[last].rise == next.rise {
			all[last].text += next.text
		} else {
			all = append(all, next)
		}
	}
	return all
}

func textWidth(text string, size vg.Length) vg.Length {
	var w vg.Length
	for _, s := range spans(text, size) {
		w += s.width()
	}
	return w
}

// shorten cuts the middle out of a text that is too wide: labels tend to differ at their ends.
func shorten(text string, size, room vg.Length) string {
	runes := []rune(text)
	if len(runes) <= 200 && textWidth(text, size) <= room {
		return text
	}
	for keep := min(len(runes)/2, int(room/size)+1); keep > 0; keep-- {
		short := string(runes[:keep]) + "…" + string(runes[len(runes)-keep:])
		if textWidth(short, size) <= room {
			return short
		}
	}
	return "…"
}

// wrap breaks text into at most limit lines.
func wrap(text string, size, room vg.Length, limit int) []string {
	var lines []string
	for word := range strings.FieldsSeq(text) {
		last := len(lines) - 1
		if last >= 0 && (len(lines) == limit || textWidth(lines[last]+" "+word, size) <= room) {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	for i, line := range lines {
		lines[i] = shorten(line, size, room)
	}
	return lines
}

// text draws one line, centred vertically on at.
func (p pen) text(text string, size vg.Length, c color.Color, at vg.Point, align vg.Length) {
	at = at.Sub(point(align*textWidth(text, size), 0.35*size))
	p.SetColor(c)
	for _, s := range spans(text, size) {
		origin := at.Add(point(0, s.rise))
		if p.outlines {
			p.fill(c, s.outline(origin))
		} else {
			// Viewers drop spaces at the ends of an SVG text.
			if strings.HasPrefix(s.text, " ") {
				origin.X += span{text: " ", size: s.size}.width()
			}
			p.FillString(s.face(), origin, strings.TrimPrefix(s.text, " "))
		}
		at.X += s.width()
	}
}

// turned draws text rotated anticlockwise about at.
func (p pen) turned(text string, size vg.Length, at vg.Point, angle float64, align vg.Length) {
	p.Push()
	p.Translate(at)
	p.Rotate(angle)
	p.text(text, size, ink, vg.Point{}, align)
	p.Pop()
}

// upright draws the label of a vertical axis.
func (p pen) upright(label string, at vg.Point, room vg.Length) {
	p.turned(shorten(label, labelSize, room), labelSize, at, math.Pi/2, centred)
}

// outline returns the shapes of the span's glyphs. A character that the font lacks is a box.
func (s span) outline(origin vg.Point) vg.Path {
	var (
		path   vg.Path
		buffer sfnt.Buffer
		f      = typeface()
		em     = fixed.Int26_6(f.UnitsPerEm())
	)
	for i, r := range s.text {
		glyph, _ := f.GlyphIndex(&buffer, r)
		segments, err := f.LoadGlyph(&buffer, glyph, em, nil)
		if err != nil {
			continue
		}
		left := span{text: s.text[:i], size: s.size}.width()
		place := func(q fixed.Point26_6) vg.Point {
			return origin.Add(point(left, 0)).Add(point(vg.Length(q.X), vg.Length(-q.Y)).Scale(s.size / vg.Length(em)))
		}
		for _, segment := range segments {
			a, b := place(segment.Args[0]), place(segment.Args[1])
			switch segment.Op {
			case sfnt.SegmentOpMoveTo:
				path.Move(a)
			case sfnt.SegmentOpLineTo:
				path.Line(a)
			case sfnt.SegmentOpQuadTo:
				// As a cubic, which is the only curve that PDF has.
				from := path[len(path)-1].Pos
				path.CubeTo(from.Add(a.Sub(from).Scale(2.0/3)), b.Add(a.Sub(b).Scale(2.0/3)), b)
			case sfnt.SegmentOpCubeTo:
				path.CubeTo(a, b, place(segment.Args[2]))
			}
		}
	}
	return path
}
