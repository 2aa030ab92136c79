//go:build gpu || cuda

package cuda_test

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/batchsolve/batchsolve/bench"
	"github.com/batchsolve/batchsolve/cuda"
	"github.com/batchsolve/batchsolve/cuda/internal/standin"
	"github.com/batchsolve/batchsolve/experiment"
	"github.com/batchsolve/batchsolve/internal/codegen/grid"
	ops "github.com/batchsolve/batchsolve/tensorops"
)

// These tests are the benchmark of the kernels: they log and bound what the interpreter counts. See make cuda-counts.

type counts map[string]float64

func counted(work func()) counts {
	c := counts{
		"traffic": 0, "instructions": 0, "loads": 0, "serial steps": 0, "cuGraphInstantiate": 0, "cuGraphLaunch": 0,
	}
	for name := range c {
		c[name] = -float64(standin.Count(name))
	}
	work()
	for name := range c {
		c[name] += float64(standin.Count(name))
	}
	return c
}

// ofRoutines returns the counts of running some routines once, and checks their bits. The program stands for one
// that is so many times larger, so it gets that share of the device.
func ofRoutines(t *testing.T, lanes, scale int, routines ...*ops.Routine) counts {
	t.Helper()
	gpu := cuda.WithLimits(openStandin(t), grid.Limits{Tile: grid.Usual.Tile, Blocks: grid.Usual.Blocks / scale})
	return counted(func() {
		if err := sameAsCPU(gpu, ops.Compile(ops.Float32, routines...), lanes, 1); err != nil {
			t.Error(err)
		}
	})
}

func numbers(n int) []float64 {
	rng, x := rand.New(rand.NewPCG(1, uint64(n))), make([]float64, n)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	return x
}

// filled returns the counts of what step does to a variable, which is random and differs from lane to lane.
func filled(t *testing.T, shape ops.Shape, lanes, scale int, step func(x ops.Value) ops.Value) counts {
	t.Helper()
	var start, round ops.Routine
	x := ops.NewVar("x", shape)
	start.Set(x, ops.Uniform(ops.Shape{Domain: ops.Global, Dim: 1}, "x").Mul(ops.Table(shape, numbers(shape.Size()))))
	next := step(round.Get(x))
	if next.Shape() != shape {
		x = ops.NewVar("result", next.Shape())
	}
	round.Set(x, next)
	before, both := ofRoutines(t, lanes, scale, &start), ofRoutines(t, lanes, scale, &start, &round)
	for name := range both {
		both[name] -= before[name]
	}
	return both
}

func bound(t *testing.T, what string, got, most float64) {
	t.Helper()
	if t.Logf("%s: %.4g", what, got); !(got > 0 && got <= most) {
		t.Errorf("%s should be at most %v", what, most)
	}
}

// Each case is the two products of a gradient, for a few of a workload's agents.
func TestCountsOfProducts(t *testing.T) {
	for _, c := range []struct {
		name                                                  string
		agents, all, samples, batch, features, outputs, lanes int
		most                                                  float64
	}{
		{"C", 32, 2000, 5, 0, 20, 1, 64, 0.3},
		{"J", 8, 200, 20, 0, 10, 1, 32, 1.2}, // too small to give a thread several sums
		{"J with 256 replicas", 8, 200, 20, 0, 10, 1, 256, 0.3},
		{"M", 1, 100, 40, 32, 784, 10, 1, 0.3},
		{"M with 8 replicas", 1, 100, 40, 32, 784, 10, 8, 0.3},
		{"N", 1, 16, 40, 32, 784, 64, 1, 0.3},
	} {
		agents := ops.NewDomain(c.agents)
		samples := agents.Owned(slices.Repeat([]int{c.samples}, c.agents))
		data := ops.NewSamples(samples, ops.RowData{Features: c.features, Values: numbers(samples.Rows() * c.features)})
		var batch *ops.Minibatch
		if c.batch > 0 {
			batch = ops.NewMinibatch(samples, c.batch, "batch")
		}
		n := filled(t, ops.Shape{Domain: agents, Dim: c.outputs * c.features}, c.lanes, c.all/c.agents,
			func(x ops.Value) ops.Value { return data.Combine(data.Times(x, batch), batch) })
		terms := float64(2 * c.agents * cmp.Or(c.batch, c.samples) * c.features * c.outputs * c.lanes)
		bound(t, c.name+", loads for each multiply-add", n["loads"]/terms, c.most)
	}
}

func TestCountsOfLongRows(t *testing.T) {
	dot := filled(t, rows(9, 2000), 1, 1, func(x ops.Value) (square ops.Value) {
		square = x.Dot(x)
		return square
	})
	bound(t, "H, serial steps of an inner product of 2000 terms", dot["serial steps"], 1500)
	top := filled(t, rows(1, 47000), 1, 9, func(x ops.Value) ops.Value { return x.Keep(470, x) })
	bound(t, "K, serial steps of the top 470 of 47,000", top["serial steps"], 15000)
}

// A cohort of 5 takes noisy steps, and a batch of sparse samples a step, in variables of two sizes.
func TestCountsFollowTheWork(t *testing.T) {
	cohort := func(clients int) counts {
		slots, x := rows(5, 1), ops.NewVar("x", rows(clients, 30))
		firsts := ops.Table(slots, []float64{0, 10, 20, 30, 40})
		c := ops.NewCohort(x.Domain, ops.Uniform(slots, "members").Scale(9).Floor().Add(firsts))
		var r ops.Routine
		r.Set(x, c.Mask().Select(r.Get(x).Add(ops.Normal(x.Shape, "noise")), r.Get(x)))
		c.Narrow([][]*ops.Routine{{&r}}, nil)
		return ofRoutines(t, 3, 1, &r)
	}
	sparse := func(features int) counts {
		agents := ops.NewDomain(3)
		samples := agents.Owned([]int{9, 9, 9})
		d := ops.RowData{Features: features, Values: numbers(27 * 4), Starts: []int64{0}}
		for r := range int32(27) {
			d.Columns, d.Starts = append(d.Columns, 40+r, 0, 1+r%3, 5+r), append(d.Starts, int64(4*r+4))
		}
		data, batch := ops.NewSamples(samples, d), ops.NewMinibatch(samples, 3, "batch")
		var r ops.Routine
		x := ops.NewVar("x", ops.Shape{Domain: agents, Dim: 2 * features})
		r.Set(x, r.Get(x).Sub(ops.Param(0.1).Mul(data.Combine(data.Times(r.Get(x), batch).Sigmoid(), batch))))
		return ofRoutines(t, 3, 1, &r)
	}
	for name, count := range map[string]func(int) counts{"clients": cohort, "sparse features": sparse} {
		few, many := count(300)["instructions"], count(6000)["instructions"]
		bound(t, "20 times the "+name+", instructions in proportion", many/few, 1.1)
	}
}

func TestCountsOfLaunches(t *testing.T) {
	const mlp = `rounds: 1
network: {kind: ring, agents: 16}
problem: {kind: mlp, hidden: [64], dim: 784, classes: 10, samples: 40, batch: 32}
solvers: [{kind: dgd, step: 0.001}]`
	for _, c := range []struct {
		name               string
		spec               []byte
		round, measurement float64
	}{{"E", bench.Workloads()[4].Spec(""), 5, 2}, {"N", []byte(mlp), 5, 11}} {
		s := must(experiment.Parse("spec.yaml", c.spec, "precision=float32"))
		text := must(os.ReadFile(must(experiment.WritePTX(t.Context(), s, t.TempDir(), experiment.Options{}))[0]))
		launches := func(routine int) float64 {
			return float64(bytes.Count(text, fmt.Appendf(nil, ".entry routine%d_", routine)))
		}
		bound(t, c.name+", launches of a round", launches(6), c.round)
		bound(t, c.name+", launches of a measurement", launches(3), c.measurement)
	}
}

// A round must read and write the variables, and read the agents' data. The lanes share that, so it counts as nothing.
func TestCountsOfTraffic(t *testing.T) {
	openStandin(t)
	const lanes, size = 64, 4
	// The variables are x; x and a multiplier for each arc; x, the tracker and the last gradient.
	for i, numbers := range []int{4, 1 + 4, 3 * 20} {
		w, smaller := bench.Workloads()[i], []string{"network.rows=28", "network.rows=40", "network.agents=200"}[i]
		agents := []int{28 * 64, 40 * 64, 200}[i]
		traffic := func(rounds int) float64 {
			set := []string{smaller, "precision=float32", fmt.Sprint("replicas=", lanes), fmt.Sprint("rounds=", rounds)}
			s := must(experiment.Parse("spec.yaml", w.Spec(""), set...))
			run := func() { must(experiment.Run(t.Context(), s, experiment.Options{Backend: "cuda"})) }
			return counted(run)["traffic"]
		}
		least := float64(2 * size * numbers * agents * lanes)
		bound(t, w.Name+", bytes of a round over the least", (traffic(2)-traffic(1))/least, 1.3)
	}
}
