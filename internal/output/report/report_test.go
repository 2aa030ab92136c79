package report

import (
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/internal/output/results"
)

func names(t *testing.T, dir string) []string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	var all []string
	for _, e := range entries {
		all = append(all, e.Name())
	}
	return all
}

func wantIn(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from\n%.3000s", part, text)
		}
	}
}

func TestWriteAndRemove(t *testing.T) {
	dir := written(t, twoKeys.results())
	plots := filepath.Join(dir, PlotsFolder)
	wantIn(t, strings.Join(names(t, plots), " "), "error-vs-rounds.svg", "consensus-vs-rounds.svg", "error-vs-transmissions.svg",
		"error-vs-solvers-step.svg", "rounds-to-tolerance-vs-network-drop.svg", "heatmap-extra.svg", "network-dgd.svg")
	if err := Write(dir, "pdf"); err != nil {
		t.Fatal(err)
	}
	wantIn(t, content(t, plots, "heatmap-dgd.pdf"), "%PDF")

	if err := os.WriteFile(filepath.Join(plots, "mine.svg"), nil, 0o666); err != nil {
		t.Fatal(err)
	}
	for _, path := range Files(dir) {
		if err := os.Remove(path); err != nil {
			t.Fatal(err)
		}
	}
	want := []string{"curves.csv", "differences.csv", "network.json", "plots", "run.json", "summary.csv", "mine.svg"}
	if got := append(names(t, dir), names(t, plots)...); !slices.Equal(got, want) {
		t.Errorf("without the report there are %q, want %q", got, want)
	}
}

func TestTables(t *testing.T) {
	// At step 0.1 and no drops, dgd ends at e⁻¹⁰ + 0.01, and passes 0.1 in round 241.
	dir := written(t, twoKeys.results())
	markdown := content(t, dir, MarkdownFile)
	wantIn(t, markdown, "## Best settings", "| dgd | 0.1 | 0 | 0.01 | ± 0.001 | 0.001 | 250 | 16000 |", "| 0 | extra, step = 0.1 | dgd, step = 0.1 | final error | extra | −0.009 | ± 9×10⁻⁴ |")
	if strings.Contains(markdown, "| 0.001 | 0 |") || strings.Contains(markdown, "step = 0.001") {
		t.Errorf("a setting that is not the best is listed:\n%s", markdown)
	}
	wantIn(t, content(t, dir, LaTeXFile), `dgd & 0.1 & 0 & $0.01$ & $\pm$ $0.001$`, `$\pm$ $9 \times 10^{-4}$ \\`)
	wantIn(t, content(t, dir, PageFile), "48 of 192 replicas diverged", "8 of 8", "batchsolve run &#39;my spec.yaml&#39;")
}

const awkward = `</script><img src=x> a_b|c & 100% $\x{} ../α`

func TestLabelsStayText(t *testing.T) {
	r := sample{[]string{awkward, strings.ToUpper(awkward), "[日本]\n"}, []float64{0.1}, []float64{0}, 2}.results()
	r.Name, r.SpecText, r.Warnings = awkward, awkward, []string{awkward}
	dir := written(t, r)
	if page := content(t, dir, PageFile); strings.Contains(page, "<img") || strings.Count(page, "</script>") != 2 {
		t.Error("a label became markup")
	}
	wantIn(t, content(t, dir, MarkdownFile), `| \</script\>\<img src=x\> a\_b\|c \& 100% \$\\x{} ../α |`, `| \[日本\]  |`)
	wantIn(t, content(t, dir, LaTeXFile), `a\_b$|$c \& 100\% \$\textbackslash{}x\{\} ../$\alpha$ &`, "\n{[}日本]  &")
	wantIn(t, strings.Join(names(t, filepath.Join(dir, PlotsFolder)), " "),
		" network-script-img-src-x-a-b-c-100-x.svg", " network-script-img-src-x-a-b-c-100-x-2.svg", " network.svg")
}

func TestSweepAxes(t *testing.T) {
	r := &results.Results{Keys: []string{"rows", "cols", "solvers.step", "weights", "fixed"}}
	for _, size := range [][]string{{"2", "3"}, {"2", "5"}, {"4", "5"}} {
		for _, step := range []string{"1", "0.01", "0", "0.1"} {
			for _, weights := range []string{"b", "a"} {
				r.Points = append(r.Points, results.Point{Values: []string{size[0], size[1], step, weights, "7"}})
			}
		}
	}
	want := []axis{
		{Name: "rows, cols", Values: []string{"2, 3", "2, 5", "4, 5"}},
		{Name: "solvers.step", Values: []string{"0", "0.01", "0.1", "1"}, Numbers: []float64{0, 0.01, 0.1, 1}, Log: true, Tuned: true},
		{Name: "weights", Values: []string{"b", "a"}},
	}
	if got := newSweep(r).axes; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestSweepChartTakesTheBestStep(t *testing.T) {
	line := newReport(twoKeys.results()).sweepChart("error", 1).Series[0]
	for i, drop := range twoKeys.drops {
		if want := math.Exp(-10*(1-drop)) + 0.01; line.X[i] != drop || math.Abs(line.Y[i]-want) > 1e-12 {
			t.Errorf("got (%g, %g), want (%g, %g)", line.X[i], line.Y[i], drop, want)
		}
	}
}

func TestLineAgainstACost(t *testing.T) {
	s := sampleSeries(0, 1, 0)
	s.Curves[0].Rows = s.Curves[0].Rows[1:] // as a metric that has no value at the start
	line := Line(s, "error", "transmissions")
	if last := len(line.X) - 1; line.X[0] != 640 || line.Y[0] != math.Exp(5) || !math.IsNaN(line.Y[last]) || line.Diverged[last] != 8 {
		t.Errorf("got %v", line)
	}
}

func evenly(n int, most float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = math.Round(1000*most*float64(i+1)/float64(n)) / 1000
	}
	return values
}

func TestLargeResultsGiveABoundedReport(t *testing.T) {
	if testing.Short() {
		t.Skip("1000 points and 100,000 agents")
	}
	dir := written(t, sample{[]string{"dgd", "extra"}, evenly(40, 1), evenly(25, 0.5), 317}.results())
	page := content(t, dir, PageFile)
	if len(page) > 6<<20 {
		t.Errorf("the page has %d bytes", len(page))
	}
	wantIn(t, page, "10,000 of 100,489 agents", "first 1000 of 2000 rows")
	if size := len(content(t, dir, "plots/network-dgd.svg")); size > 2<<20 {
		t.Errorf("the network has %d bytes", size)
	}
}
