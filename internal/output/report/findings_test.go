package report

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/internal/output/figure"
	"github.com/batchsolve/batchsolve/internal/output/results"
)

// topologies sweeps two kinds of network over three sizes, by keys or as whole networks.
func topologies(whole bool) *results.Results {
	r := &results.Results{Format: results.Format, Spec: []byte("{}"), Keys: []string{"network.kind", "network.agents"}}
	for _, kind := range []string{"ring", "star"} {
		for _, agents := range []int{4, 8, 16} {
			p := results.Point{Values: []string{kind, fmt.Sprint(agents)}, Metric: "error", Tolerance: 0.1, Rounds: 1000, Replicas: 8, Instances: 1, Agents: agents}
			if whole {
				r.Keys, p.Values = []string{"network"}, []string{fmt.Sprintf("{kind: %s, agents: %d}", kind, agents)}
			}
			s := sampleSeries(0, 0.8/float64(agents), 0)
			s.Point, s.Solver = len(r.Points), "dgd"
			r.Points, r.Series = append(r.Points, p), append(r.Series, s)
		}
	}
	return r
}

func TestEveryTopologyIsDrawn(t *testing.T) {
	keyed, whole := newReport(topologies(false)), newReport(topologies(true))
	for _, lines := range [][]string{labelsOf(keyed.sweepChart("error", 1)), labelsOf(keyed.sizeCharts()[0].Chart), labelsOf(whole.sizeCharts()[0].Chart)} {
		if !slices.Equal(lines, []string{"dgd, ring", "dgd, star"}) {
			t.Errorf("got the lines %q", lines)
		}
	}
	for value, want := range map[string]string{
		"{kind: ring, agents: 4}": "ring, 4 agents", "{kind: torus, cols: 6, rows: 4}": "torus, 4×6", "{drop: 0.1, file: data/a.gml}": "drop 0.1, a.gml", "0.5": "0.5",
	} {
		if got := brief(value); got != want {
			t.Errorf("%s is labelled %q", value, got)
		}
	}
}

func labelsOf(c figure.Chart) (labels []string) {
	for _, s := range c.Series {
		labels = append(labels, s.Label)
	}
	return labels
}

func TestFindings(t *testing.T) {
	r := plainRun.results()
	r.Points[0].Cost, r.Repeat, r.Command = Rounds, "rounds: 7\n", []string{"batchsolve", "run", "s.yaml", "--shard", "0/2"}
	r.Comparison = &results.Comparison{LeftOut: []results.Omission{{Solver: "a", Reason: "needs b"}}}
	r.Ranking = []results.Rank{{Rank: 1, Solver: "nids", Cost: Rounds, Effort: summary(240)}, {Rank: 1, Solver: "extra", Cost: Rounds, Effort: summary(241)}, {Rank: 3, Solver: "dgd", Cost: Rounds, Never: 1}}
	r.Series[1].Fits = []results.Fit{{Metric: "error", Kind: results.LinearRate, From: 10, To: 90, Estimate: results.Estimate{Value: 0.999123456}}}
	r.Series[1].Search = &results.Search{Keys: []string{"params.a"}, Values: []float64{2}, Cost: Rounds, Outcome: results.Reached, Trials: []results.Trial{
		{Values: []float64{2}, Outcome: results.Reached, Cost: 50}, {Values: []float64{1}, Outcome: results.Dropped, Cost: 90}, {Values: []float64{4}, Outcome: results.Diverged},
	}}
	dir := written(t, r)
	wantIn(t, content(t, dir, MarkdownFile), "| 1= | extra | 0.1 | 0 | 241 | ± 24 |", "a = 2", "| 3 | dgd | 0.1 | 0 | never; ends at 0.01 |", "| 0.999123 | – | 10–90 |")
	page := content(t, dir, PageFile)
	if wantIn(t, page, "needs b", ">rounds: 7\n<"); strings.Contains(page, "--shard") {
		t.Error("the page gives one shard's command")
	}
	wantIn(t, content(t, dir, "plots/tuning-extra-a.svg"), "chosen", "extrapolated", "rounds to tolerance")
	wantIn(t, content(t, dir, "plots/ranking.svg"), `width="252pt"`, "nids")
}

func TestPGFPlots(t *testing.T) {
	dir := written(t, sample{[]string{"a_b & 100%", "extra"}, twoKeys.steps, twoKeys.drops, 2}.results())
	wantIn(t, content(t, dir, "plots/error-vs-rounds.tex"), "ymode=log", "\n(0,1.01)\n(10,0.914837)", `\addlegendentry{a\_b \& 100\%, step = 1 (diverged)}`)
	if _, err := exec.LookPath("pdflatex"); err != nil || testing.Short() {
		return
	}
	latex := exec.Command("pdflatex", "-halt-on-error", `\documentclass{article}\usepackage{pgfplots}\begin{document}\input{error-vs-rounds}\par\input{error-vs-solvers-step}\end{document}`)
	latex.Dir = filepath.Join(dir, PlotsFolder)
	if out, err := latex.CombinedOutput(); err != nil && !strings.Contains(string(out), "pgfplots.sty' not found") {
		t.Errorf("%v\n%s", err, out)
	}
}
