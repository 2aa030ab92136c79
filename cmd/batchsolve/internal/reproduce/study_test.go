package reproduce

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/internal/numeric/stats"
	"github.com/batchsolve/batchsolve/internal/output/figure"
	"github.com/batchsolve/batchsolve/internal/output/results"
)

// inverseStudy has one run, in which error = step/round ± 20% and each round takes 10 transmissions.
func inverseStudy() *study {
	run := &results.Results{Keys: []string{"solvers.step"}}
	for p, step := range []float64{1, 2} {
		run.Points = append(run.Points, results.Point{Values: []string{figure.Number(step)}})
		curves := []results.Curve{{Metric: "error"}, {Metric: "transmissions"}}
		for round := 1; round <= 100; round++ {
			for i, v := range []float64{step / float64(round), 10 * float64(round)} {
				curves[i].Rows = append(curves[i].Rows, results.Row{Round: round, Summary: stats.Summary{N: 4, Mean: v, Low: 0.8 * v, High: 1.2 * v, HasInterval: true}})
			}
		}
		run.Series = append(run.Series, results.Series{
			Point: p, Solver: "dgd", Metrics: []string{"error", "transmissions"}, Curves: curves, Facts: map[string]float64{"step": step},
		})
	}
	return &study{runs: map[string]*results.Results{"run": run}}
}

func TestCurveMeasurements(t *testing.T) {
	s := inverseStudy()
	c := s.curve("run", "error", "dgd", "solvers.step=2")
	for _, m := range []struct{ got, want string }{
		{c.final().String(), "0.02 [0.016, 0.024]"},
		{c.at(10.5).String(), "0.2 [0.16, 0.24]"},
		{c.firstBelow(0.101).String(), "20 [16, 24]"},
		{c.against("transmissions").firstBelow(0.101).String(), "200 [160, 240]"},
		{c.firstBelow(0.001).String(), "not reached"},
		{c.mapped(func(x, y float64) float64 { return x * y }).final().String(), "2 [1.6, 2.4]"},
		{c.final().over(c.at(10)).String(), "0.1 [0.0667, 0.15]"},
		{figure.Number(c.slope(10)), "−1"},
		{figure.Number(c.fact("step")), "2"},
	} {
		if m.got != m.want {
			t.Errorf("got %s, want %s", m.got, m.want)
		}
	}
	line := finals("dgd", "solvers.step", s.curves("run", "error"))
	if !slices.Equal(line.X, []float64{1, 2}) || !slices.Equal(line.Y, []float64{0.01, 0.02}) || s.err != nil {
		t.Errorf("got %v, %v", line, s.err)
	}
}

func TestMissingCurvesAreErrors(t *testing.T) {
	for want, use := range map[string]func(*study){
		"no curve of gap":      func(s *study) { s.plot(figure.Chart{}, s.curve("run", "gap").named("gap")) },
		"other has no curve":   func(s *study) { s.curve("other", "error").final() },
		"2 curves":             func(s *study) { s.curve("run", "error") },
		"does not count flops": func(s *study) { s.curves("run", "error")[0].against("flops") },
	} {
		s := inverseStudy()
		if use(s); s.err == nil || !strings.Contains(s.err.Error(), want) {
			t.Errorf("got %v, want %q", s.err, want)
		}
	}
}

func TestVerdicts(t *testing.T) {
	around := func(name string, v float64) rival { return rival{name, estimate{mean: v, low: v - 1, high: v + 1}} }
	never, diverged := rival{"never", exactly(math.Inf(1))}, rival{"diverged", exactly(math.NaN())}
	var s study
	for _, measured := range []float64{140, 70, 250, 30, -100, math.NaN(), math.Inf(1)} {
		s.number("", 100, exactly(measured))
	}
	s.ordering("", around("a", 1), around("b", 4), never)
	s.ordering("", around("a", 1), around("b", 2))
	s.ordering("", never, diverged)
	s.ordering("", diverged, around("b", 2))
	s.ordering("", around("a", 4), around("b", 2.5), around("c", 1))
	s.whether("", "", "", false)
	for i, want := range []Verdict{Holds, Holds, Roughly, Fails, Fails, Fails, Fails, Holds, Undecided, Undecided, Fails, Fails, Fails} {
		if s.claims[i].Verdict != want {
			t.Errorf("claim %d: got %+v, want %q", i, s.claims[i], want)
		}
	}
}
