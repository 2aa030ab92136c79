package figure

import (
	"bytes"
	"encoding/xml"
	"errors"
	"flag"
	"image/png"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var gallery = flag.String("gallery", "", "a folder to keep the sample figures in")

var nan = math.NaN()

func sampled(label string, f func(t float64) float64) Series {
	s := Series{Label: label}
	for t := 0.0; t <= 2000; t += 20 {
		y := f(t)
		lost := 0
		if y > 1e150 {
			y, lost = nan, 8
		}
		s.X, s.Y, s.Diverged = append(s.X, t), append(s.Y, y), append(s.Diverged, lost)
		s.Low, s.High = append(s.Low, 0.6*y), append(s.High, 1.4*y)
	}
	return s
}

func sampleCurves() Chart {
	return Chart{
		Title: "Step α and λₙ: ‖xᵢ − x*‖²", X: Axis{Label: "round"}, Y: Axis{Label: "error"},
		Levels: []Level{{"tolerance", 1e-4}},
		Series: []Series{
			sampled("floor", func(t float64) float64 { return math.Exp(-t/60) + 1e-3 }),
			sampled("exact", func(t float64) float64 { return math.Floor(1e8*math.Exp(-t/80)) / 1e8 }),
			sampled("overflows", func(t float64) float64 { return math.Exp(-t/60) + math.Exp(t/2-150) }),
			sampled("grows", func(t float64) float64 { return math.Exp(-t/60) + 1e-9*math.Exp(t/40) }),
		},
	}
}

func samples() Panels {
	values := make([]float64, 600)
	for i := range values {
		values[i] = math.Exp(-float64(i%30+i/30) / 5)
	}
	steps := []float64{0, 0.001, 0.01, 0.1, 1}
	return Panels{
		sampleCurves(),
		Chart{X: Axis{Label: "step"}, Y: Axis{Label: "final error"}, Markers: true, Series: []Series{
			{Label: "a", X: steps, Y: []float64{1, 0.1, 0.02, 0.3, nan}, Diverged: []int{0, 0, 0, 2, 8},
				Low: []float64{1, 0.05, -0.01, 0.2, nan}, High: []float64{1, 0.15, 0.05, 0.4, nan}},
			{Label: "b", X: steps, Y: []float64{1, 0.01, 1e-4, 0, 0}},
		}},
		Chart{X: Axis{Label: "weights", Names: []string{"metropolis", "lazy-metropolis", "max-degree", "laplacian"}}, Markers: true, Series: []Series{
			{Label: "a", X: []float64{0, 1, 2, 3}, Y: []float64{2e6, 3e6, 2.5e6, 4e6}},
			{Label: "b", X: []float64{0, 1, 2, 3}, Y: []float64{2e6, 1e6, 1.5e6, 3e6}},
		}},
		HeatMap{
			Title: "dgd", X: Axis{Label: "step", Names: []string{"0.01", "0.1", "1"}}, Y: Axis{Label: "drop", Names: []string{"0", "0.3"}},
			Colour: Axis{Label: "error"}, Values: [][]float64{{1.5e-5, 0, nan}, {0.02, 0.4, nan}}, Diverged: [][]int{{0, 0, 8}, {0, 1, 8}},
		},
		Network{Title: "grid", Colour: Axis{Label: "error"}, Positions: Layout(600, grid(20, 30)), Edges: grid(20, 30), Values: values},
	}
}

// texts returns the texts of a figure's SVG, which must be well formed.
func texts(t *testing.T, f Figure) []string {
	t.Helper()
	svg, err := Encode(f, "svg")
	if err != nil {
		t.Fatal(err)
	}
	if bytes.Contains(svg, []byte("NaN")) || bytes.Contains(svg, []byte("Inf")) {
		t.Errorf("a coordinate is not finite in %+v", f)
	}
	var all []string
	for decoder := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return all
		} else if err != nil {
			t.Fatal(err)
		}
		if text, ok := token.(xml.CharData); ok {
			all = append(all, string(text))
		}
	}
}

func TestFormats(t *testing.T) {
	if testing.Short() {
		t.Skip("rasterising is slow under emulation")
	}
	if *gallery != "" {
		if err := Save(samples(), filepath.Join(*gallery, "samples"), Formats...); err != nil {
			t.Fatal(err)
		}
	}
	if pdf, err := Encode(samples(), "pdf"); err != nil || !bytes.HasPrefix(pdf, []byte("%PDF-")) {
		t.Errorf("no PDF: %v", err)
	}
	data, err := Encode(sampleCurves(), "png")
	if err != nil {
		t.Fatal(err)
	}
	picture, err := png.Decode(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	if got := picture.Bounds().Dx(); got != 1400 {
		t.Errorf("3.5 inches at 400 dpi gave %d pixels", got)
	}
	if _, err := Encode(sampleCurves(), "gif"); err == nil || !strings.Contains(err.Error(), "svg, pdf, png") {
		t.Errorf("gif: got %v, want the list of formats", err)
	}
}

func TestZerosAndDivergenceAreShown(t *testing.T) {
	chart := sampleCurves()
	got := texts(t, chart)
	if !slices.Contains(got, "overflows (diverged)") {
		t.Errorf("the legend does not name the diverged curve: %q", got)
	}
	_, y := chart.rulers()
	if y.zero != "0" || y.high > 3 {
		t.Errorf("the axis has zero %q and reaches 10^%.0f; want a zero, and no more than 10³", y.zero, y.high)
	}
}

func TestLabelsStayText(t *testing.T) {
	const label = `</text><script>"$x_1$" & 日本`
	chart := sampleCurves()
	chart.Series[0].Label, chart.Title, chart.X.Label = label, "bell\a\xff\uffff", strings.Repeat("long ", 10_000)
	if got := texts(t, chart); !slices.Contains(got, label) {
		t.Errorf("the label is not among %q", got)
	}
}

func TestExtremeValues(t *testing.T) {
	for _, values := range [][]float64{
		{}, {0}, {0, 0}, {5, 5}, {nan, nan}, {-1, -2}, {1, 1 + 1e-15}, {1, 1 + 1e-8}, {5e-324, 1e-323},
		{5e-324, math.MaxFloat64}, {-math.MaxFloat64, math.MaxFloat64}, {math.MaxFloat64}, {1, math.Inf(1)},
	} {
		for _, scale := range []Scale{Auto, Linear, Log} {
			axis := Axis{Scale: scale}
			series := []Series{{X: values, Y: values, Low: values, High: values}}
			texts(t, Panels{
				Chart{X: axis, Y: axis, Series: series},
				Chart{X: axis, Y: axis, Series: series, Markers: true},
				Network{Colour: axis, Positions: make([][2]float64, len(values)), Values: values},
			})
		}
	}
}
