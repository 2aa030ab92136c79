package report

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/batchsolve/batchsolve/internal/numeric/stats"
	"github.com/batchsolve/batchsolve/internal/output/results"
	"github.com/batchsolve/batchsolve/internal/system/atomicfile"
)

// A sample describes made-up results with a closed form. Solver k has the error
//
//	exp(−step·(1−drop)·round/10) + step/10^(k+1) ± 10%,
//
// and all its 8 replicas diverge after round 500 if step ≥ 1.
type sample struct {
	solvers      []string
	steps, drops []float64
	side         int // of the grid of agents
}

var (
	plainRun = sample{[]string{"dgd", "extra", "nids"}, []float64{0.1}, []float64{0}, 8}
	twoKeys  = sample{[]string{"dgd", "extra"}, []float64{0.001, 0.01, 0.1, 1}, []float64{0, 0.2, 0.4}, 8}
	blowUp   = sample{[]string{"dgd", "extra"}, []float64{0.1, 1}, []float64{0}, 8}
)

func summary(mean float64) stats.Summary {
	return stats.Summary{N: 8, Mean: mean, Low: mean - math.Abs(mean)/10, High: mean + math.Abs(mean)/10, HasInterval: true}
}

func sampleSeries(k int, step, drop float64) results.Series {
	s := results.Series{Metrics: []string{"error", "consensus", "transmissions"}, Reach: &results.Reach{Never: 1}}
	for _, metric := range s.Metrics {
		s.Curves = append(s.Curves, results.Curve{Metric: metric})
	}
	for round := 0; round <= 1000; round += 10 {
		t := float64(round)
		e := math.Exp(-step*(1-drop)*t/10) + step/math.Pow10(k+1)
		if step >= 1 {
			e = math.Exp(t / 2)
		}
		if e <= 0.1 && s.Reach.Never == 1 {
			s.Reach = &results.Reach{Rounds: summary(t), Transmissions: summary(64 * t)}
		}
		for i, v := range []float64{e, e * min(t, 1) / 10, 64 * t * float64(k+1)} {
			row := results.Row{Round: round, Summary: summary(v)}
			if step >= 1 && round > 500 {
				row.Summary, s.Diverged = stats.Summary{Diverged: 8}, 8
			}
			s.Curves[i].Rows = append(s.Curves[i].Rows, row)
		}
	}
	return s
}

func (c sample) results() *results.Results {
	r := &results.Results{
		Format: results.Format, Name: "sample", SpecText: "rounds: 1000\n", Spec: []byte("{}"),
		Command: []string{"batchsolve", "run", "my spec.yaml"}, Keys: []string{"solvers.step", "network.drop"},
	}
	n := results.Network{Points: []int{0}, Agents: c.side * c.side}
	for i := range n.Agents {
		if i%c.side > 0 {
			n.Edges = append(n.Edges, [2]int{i - 1, i})
		}
		if i >= c.side {
			n.Edges = append(n.Edges, [2]int{i - c.side, i})
		}
	}
	for k, solver := range c.solvers {
		e := results.AgentErrors{Solver: solver}
		for i := range n.Agents {
			e.Values = append(e.Values, float32(1+i)/float32(n.Agents*(k+1)))
		}
		n.Errors = append(n.Errors, e)
	}
	r.Networks = []results.Network{n}
	for _, step := range c.steps {
		for group, drop := range c.drops {
			p := len(r.Points)
			r.Points = append(r.Points, results.Point{
				Values: []string{fmt.Sprint(step), fmt.Sprint(drop)}, Group: group, Metric: "error", Tolerance: 0.1,
				Rounds: 1000, Replicas: 8, Instances: 1, Agents: n.Agents, Edges: len(n.Edges), Dim: 2,
			})
			for k, solver := range c.solvers {
				s := sampleSeries(k, step, drop)
				s.Point, s.Solver, s.Best = p, solver, step == 0.1
				if r.Series = append(r.Series, s); k > 0 && step < 1 {
					r.Differences = append(r.Differences, results.Difference{
						Point: p, Solver: solver, VersusPoint: p, Versus: c.solvers[0], Metric: "error", Summary: summary(step/math.Pow10(k+1) - step/10),
					})
				}
			}
		}
	}
	return r
}

// written returns a folder with the results and their report.
func written(t *testing.T, r *results.Results) string {
	t.Helper()
	dir := t.TempDir()
	var files atomicfile.Set
	if err := cmp.Or(r.Write(&files, dir), files.Commit()); err != nil {
		t.Fatal(err)
	}
	if err := Write(dir); err != nil {
		t.Fatal(err)
	}
	return dir
}

func content(t *testing.T, dir, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
