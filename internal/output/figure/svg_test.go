package figure

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgsvg"
)

func TestLongPathsArePrintedAsByVgsvg(t *testing.T) {
	var dots, curved vg.Path
	for k := range 50 {
		dots = disc.add(dots, point(vg.Length(math.Pow(-2, float64(k-25))), vg.Length(k)), 1e-3)
	}
	curved = append(curved, dots...)
	curved.Arc(point(1, 2), 3, 0, 1)
	body := func(c vg.CanvasWriterTo) string {
		c.Fill(dots)
		c.SetLineWidth(0)
		c.Stroke(dots[:200]) // is not drawn
		c.SetLineWidth(1)
		c.Stroke(dots[17:])
		c.Stroke(dots[:5])
		c.Fill(curved)
		var file bytes.Buffer
		if _, err := c.WriteTo(&file); err != nil {
			t.Fatal(err)
		}
		_, drawn, _ := strings.Cut(file.String(), "<g ")
		return drawn
	}
	ours := &svgCanvas{Canvas: vgsvg.New(100, 100)}
	if got, want := body(ours), body(vgsvg.New(100, 100)); got != want || len(ours.paths) != 3 {
		t.Errorf("with %d long paths:\n%s\nwant 3, and\n%s", len(ours.paths), got, want)
	}
}
