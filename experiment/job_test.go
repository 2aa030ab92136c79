package experiment

import (
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/batchsolve/batchsolve/problems"
	"github.com/batchsolve/batchsolve/tensorops"
)

func TestSweepPointsShareLanesAndMachines(t *testing.T) {
	s := &spy{capacity: tensorops.Capacity{Lanes: 16}}
	spec := specOf(t, noisySpec+"sweep: {solvers.0.step: {from: 0.001, to: 0.016, count: 16}, network.drop: [0.1, 0.2]}", "replicas=1", "precision=float32")
	r := runSpec(t, spec, Options{Threads: 1, backend: s})
	// DGD fills two tiles. The other solver, which the steps do not concern, has two lanes of a third.
	got := []int64{s.compiled.Load(), s.machines.Load(), s.tiles.Load(), s.lanes.Load()}
	if !slices.Equal(got, []int64{2, 2, 3, 34}) {
		t.Errorf("programs, machines, tiles and lanes are %v", got)
	}
	alone := runSpec(t, specOf(t, noisySpec, "replicas=1", "precision=float32", "solvers.0.step=0.016", "network.drop=0.2"), Options{})
	if !slices.Equal(r.Series[62].Curve("error").Rows, alone.Series[0].Curve("error").Rows) {
		t.Error("a point of a sweep differs from the same run by itself")
	}
}

type countedProblem struct {
	problems.Spec
	builds *atomic.Int64
}

func (p countedProblem) Build(s problems.Setting) (*problems.Problem, error) {
	p.builds.Add(1)
	return problems.Build(p.Spec, s)
}

func TestProblemsAreBuiltOnceForEachInstance(t *testing.T) {
	spec := specOf(t, noisySpec+"sweep: {network.drop: [0, 0.2], solvers.step: [0.01, 0.02]}", "instances=3", "replicas=2")
	var builds atomic.Int64
	spec.Problem = countedProblem{spec.Problem, &builds}
	if runSpec(t, spec, Options{}); builds.Load() != 3 {
		t.Errorf("the problem was built %d times", builds.Load())
	}
}

func TestAFullCacheKeepsOnlyTheLatest(t *testing.T) {
	var c cache[int, int]
	c.init(0, 2)
	var built []int
	for _, key := range []int{1, 2, 1, 3, 2, 1} {
		if got := must(c.get(key, func() (int, error) { built = append(built, key); return -key, nil })); got != -key {
			t.Fatalf("key %d has %d", key, got)
		}
	}
	if !slices.Equal(built, []int{1, 2, 3, 1}) {
		t.Errorf("built %v", built)
	}
}

func TestLargeNetworksAndDataAreRefusedBeforeTheyAreBuilt(t *testing.T) {
	limitMemory(t, 200e6)
	for _, set := range []string{"network={kind: torus, rows: 2000, cols: 2000}", "problem={kind: least-squares, samples: 100000, dim: 50}"} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Run(t.Context(), specOf(t, noisySpec, set), Options{})
		wantError(t, err, true, "200 MB are available")
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 20e6 {
			t.Errorf("%s took %d bytes to refuse", set, after.TotalAlloc-before.TotalAlloc)
		}
	}
}

func TestCapacityAndMemoryLimitTheMachines(t *testing.T) {
	limitMemory(t, 1e9)
	for _, capacity := range []tensorops.Capacity{{Lanes: 5, Machines: 1}, {Lanes: 5, Bytes: 6e8}} {
		s := &spy{capacity: capacity}
		runSpec(t, specOf(t, noisySpec), Options{Threads: 4, backend: s, beat: time.Hour})
		got := []int64{s.mostOpen.Load(), s.open.Load(), s.mostThreads.Load(), s.tiles.Load(), s.drains.Load()}
		if !slices.Equal(got, []int64{1, 0, 4, 10, 10}) {
			t.Errorf("with %+v, the most machines, those left open, their threads, the tiles and the drains are %v", capacity, got)
		}
	}
}

func TestTheLastTileTakesOnIdleThreads(t *testing.T) {
	spec := specOf(t, noisySpec, "replicas=9", "rounds=300", "record.every=100", "solvers=[{kind: gradient-tracking, step: 0.01}]")
	// The tile with one lane dawdles until it is moved.
	s := &spy{onRound: func(m *spyMachine, _ int) {
		if m.lanes == 1 && m.threads == 1 {
			time.Sleep(20 * time.Millisecond)
		}
	}}
	r := runSpec(t, spec, Options{Threads: 2, backend: s, beat: time.Millisecond})
	if s.mostThreads.Load() != 2 || curvesOf(t, r) != curvesOf(t, runSpec(t, spec, Options{Threads: 1})) {
		t.Errorf("a machine had %d threads, or moving changed the results", s.mostThreads.Load())
	}
}

func TestProgressRisesToOne(t *testing.T) {
	var done []float64
	s := &spy{onRound: func(_ *spyMachine, round int) {
		if round%10 == 0 {
			time.Sleep(2 * time.Millisecond)
		}
	}}
	runSpec(t, specOf(t, noisySpec), Options{backend: s, beat: time.Millisecond, Progress: func(p Progress) { done = append(done, p.Done) }})
	if !slices.IsSorted(done) || done[len(done)-1] != 1 || len(slices.Compact(done)) < 3 {
		t.Errorf("the progress was %v", done)
	}
}

func TestShardsAreBalancedByCost(t *testing.T) {
	spec := specOf(t, noisySpec+"sweep: {rounds: [100, 10], network.drop: [0.1, 0.2]}", "replicas=200", "solvers=[{kind: dgd, step: 0.02}]")
	const whole = 2 * 200 * (100 + 10)
	for _, count := range []int{2, 3, 7} {
		sum := 0.0
		for i := range count {
			s := &spy{}
			runSpec(t, spec, Options{Dir: t.TempDir(), Shard: Shard{i, count}, backend: s})
			work := float64(s.laneRounds.Load())
			near(t, fmt.Sprintf("the work of shard %d/%d", i, count), work, whole/float64(count), 0.15)
			sum += work
		}
		near(t, "the work of all shards", sum, whole, 0)
	}
}
