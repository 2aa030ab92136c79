// Package figure draws charts, heat maps and networks fit for a paper, as SVG,
// PDF or PNG.
//
// It lays figures out itself, on the canvases of gonum/plot, because its axes
// must show what ordinary ones drop: zero on a logarithmic scale, and values
// that have run off to infinity. Throughout, NaN stands for an absent value.
package figure

import (
	"bytes"
	"fmt"
	"image/color"
	"os"
	"slices"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A Figure is a [Chart], a [HeatMap], a [Network], a [Ranking] or [Panels] of them.
type Figure interface {
	height() vg.Length
	draw(p pen)
}

// Figures are laid out at width, and shrunk to the 3.5 inches of a paper's column, which leaves labels at 8 points.
const width, shrink vg.Length = 315, 0.8

// Formats are the file formats, by extension.
var Formats = []string{"svg", "pdf", "png"}

// CheckFormats returns an error unless all formats are among [Formats].
func CheckFormats(formats []string) error {
	for _, format := range formats {
		if !slices.Contains(Formats, format) {
			return fmt.Errorf("unknown figure format %q; choose from %s", format, strings.Join(Formats, ", "))
		}
	}
	return nil
}

// Save writes f to stem.FORMAT, for each format.
func Save(f Figure, stem string, formats ...string) error {
	for _, format := range formats {
		data, err := Encode(f, format)
		if err != nil {
			return err
		}
		if err := os.WriteFile(stem+"."+format, data, 0o666); err != nil {
			return err
		}
	}
	return nil
}

// Encode returns f as a file of the given format.
func Encode(f Figure, format string) ([]byte, error) {
	w, h := width, f.height()
	if panels, ok := f.(Panels); ok {
		w *= vg.Length(panels.columns())
	}
	var canvas vg.CanvasWriterTo
	switch format {
	case "svg":
		canvas = vgsvg.New(shrink*w, shrink*h)
	case "pdf":
		canvas = pdfCanvas{vgpdf.New(shrink*w, shrink*h)}
	case "png":
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(shrink*w, shrink*h), vgimg.UseDPI(400))}
	default:
		return nil, CheckFormats([]string{format})
	}
	canvas.Scale(float64(shrink), float64(shrink))
	p := pen{Canvas: draw.Canvas{Canvas: canvas, Rectangle: rectangle(0, 0, w, h)}, outlines: format != "svg"}
	p.box(white, p.Rectangle)
	f.draw(p)

	var file bytes.Buffer
	if _, err := canvas.WriteTo(&file); err != nil {
		return nil, fmt.Errorf("encoding a figure as %s: %w", format, err)
	}
	if format != "svg" {
		return file.Bytes(), nil
	}
	// The canvas has no settings for joins, kerning or fallback fonts; these have the
	// same widths. Neither pattern can occur in a label, where < and " are escaped.
	svg := bytes.Replace(file.Bytes(), []byte("<svg "), []byte(`<svg stroke-linejoin="round" style="font-kerning:none" `), 1)
	return bytes.ReplaceAll(svg, []byte(`"font-family:Liberation Sans;`), []byte(`"font-family:Liberation Sans,Arial,Helvetica,sans-serif;`)), nil
}

// pdfCanvas makes up for vgpdf, which takes premultiplied colours for plain
// ones and so turns translucent bands grey.
type pdfCanvas struct{ *vgpdf.Canvas }

func (c pdfCanvas) SetColor(clr color.Color) {
	c.Canvas.SetColor(color.RGBA(color.NRGBAModel.Convert(clr).(color.NRGBA)))
}

// Panels are figures set side by side, in rows of two or three.
type Panels []Figure

func (ps Panels) columns() int {
	if len(ps)%3 == 0 && len(ps) > 0 {
		return 3
	}
	return max(1, min(len(ps), 2))
}

func (ps Panels) height() vg.Length {
	var total vg.Length
	for row := range slices.Chunk(ps, ps.columns()) {
		total += row.tallest()
	}
	return max(total, 1)
}

func (ps Panels) tallest() vg.Length {
	var h vg.Length
	for _, f := range ps {
		h = max(h, f.height())
	}
	return h
}

func (ps Panels) draw(p pen) {
	top := p.Max.Y
	for row := range slices.Chunk(ps, ps.columns()) {
		for i, f := range row {
			left := p.Min.X + vg.Length(i)*width
			f.draw(p.within(rectangle(left, top-f.height(), left+width, top)))
		}
		top -= row.tallest()
	}
}
