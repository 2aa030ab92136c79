package cpu

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/internal/engine/backendtest"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// With these caches, even small programs prefetch, or run in waves.
var prefetching, waving = caches{}, caches{l2: 1 << 30}

func TestConformance(t *testing.T) {
	for c := range backendtest.Suite(testing.Short()) {
		backends := variants()
		if others := backends[len(All()):]; testing.Short() && len(others) > 1 { // they take turns
			backends = []tensorops.Backend{Fastest(), others[c.Number%len(others)]}
		}
		t.Run(fmt.Sprint(c.Family, " ", c.Number), func(t *testing.T) {
			t.Parallel()
			if err := c.Check(backends...); err != nil {
				t.Error(err)
			}
		})
	}
}

// variants returns each back end in all the ways in which it can work.
func variants() []tensorops.Backend {
	backends := All()
	for _, b := range All()[1:] {
		b := b.(*backend)
		// The last is as on a system that forbids new machine code.
		backends = append(backends, &backend{tier: b.tier, set: b.set, caches: prefetching},
			&backend{tier: b.tier, set: b.set, caches: waving}, &backend{tier: b.tier, caches: waving})
	}
	if len(backends) == 1 {
		backends = append(backends, &backend{tier: kernels.Tiers()[0], caches: waving})
	}
	return backends
}

var scalar = tensorops.Shape{Domain: tensorops.Global, Dim: 1}

// descent is x ← Wx - step·(x - noise) on a path.
func descent(agents int) *tensorops.Program {
	shape := tensorops.Shape{Domain: tensorops.NewDomain(agents), Dim: 4}
	var entries []tensorops.Entry
	for i := range 2 * agents {
		entries = append(entries, tensorops.Entry{Row: i / 2, Col: min((i+1)/2, agents-1), Weight: 0.5})
	}
	var round tensorops.Routine
	x := tensorops.NewVar("x", shape)
	gradient := round.Get(x).Sub(tensorops.Normal(shape, "noise"))
	step := tensorops.Param(0.1).Div(tensorops.Round())
	round.Set(x, tensorops.NewSparse(shape.Domain, shape.Domain, entries).Apply(round.Get(x)).Sub(step.Mul(gradient)))
	return tensorops.Compile(tensorops.Float32, &round)
}

func start(t *testing.T, p *tensorops.Program, threads int) (*executable, tensorops.Machine) {
	t.Helper()
	return startOn(t, Fastest(), p, threads)
}

func startOn(t testing.TB, b tensorops.Backend, p *tensorops.Program, threads int) (*executable, tensorops.Machine) {
	t.Helper()
	e, err := b.Compile(p)
	if err != nil {
		t.Fatal(err)
	}
	m, err := e.NewMachine(2, threads)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = m.Close() })
	if err := m.Reset(1, 0, []tensorops.Lane{{Params: p.Params}}); err != nil {
		t.Fatal(err)
	}
	compiled, _ := e.(*compilation).allLanes()
	return compiled, m
}

func TestDescentIsOnePassWithoutTemporaries(t *testing.T) {
	if Fastest().(*backend).set == nil {
		t.Skip("there are no loops here")
	}
	e, _ := start(t, descent(1000), 1)
	stages := e.routines[0].stages
	if len(stages) != 2 || len(stages[1].calls) != 2 || e.routines[0].temporary != 0 {
		t.Errorf("%d stages, the last with %d calls, and %d temporary bytes; want the step, then noise and one loop",
			len(stages), len(stages[len(stages)-1].calls), e.routines[0].temporary)
	}
}

func TestLargeTileRunsInWaves(t *testing.T) {
	for agents, want := range map[int]bool{1000: false, 40000: true} {
		if e, _ := start(t, descent(agents), 1); (e.memory.wave.runs(1) > 1) != want {
			t.Errorf("%d agents have waves of %d runs", agents, e.memory.wave.runs(1))
		}
	}
}

// Threads divide the agents of such a wave, however few, and must all give the bits of portable Go.
func TestLocalStepsRunInWaves(t *testing.T) {
	const agents, samples, features = 11, 90, 300
	root, values := tensorops.NewDomain(agents), make([]float64, agents*samples*features)
	for k := range values {
		values[k] = math.Sin(float64(k))
	}
	rows := root.Owned(slices.Repeat([]int{samples}, agents))
	data := tensorops.NewSamples(rows, tensorops.RowData{Features: features, Values: values})
	var step, mix tensorops.Routine
	x := tensorops.NewVar("x", tensorops.Shape{Domain: root, Dim: features})
	step.Set(x, step.Get(x).Sub(data.Combine(data.Times(step.Get(x), nil).Sigmoid(), nil).Scale(0.01)))
	var entries []tensorops.Entry
	for i := range 2 * agents {
		entries = append(entries, tensorops.Entry{Row: i / 2, Col: min((i+1)/2, agents-1), Weight: 0.5})
	}
	mix.Set(x, tensorops.NewSparse(root, root, entries).Apply(mix.Get(x)))
	program := tensorops.Compile(tensorops.Float64, &step, &mix)

	result := func(b tensorops.Backend, threads int) []float64 {
		e, m := startOn(t, b, program, threads)
		if !e.memory.wave.apart || e.memory.wave.runs(threads) < 2 {
			t.Errorf("on %d threads the wave is %+v", threads, e.memory.wave)
		}
		for _, routine := range []int{0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1} {
			if err := m.Run(routine, tensorops.Clock{}); err != nil {
				t.Fatal(err)
			}
			if b.Name() == "portable" {
				_, _ = m.Drain() // which ends the wave
			}
		}
		values, _ := m.Read(0)
		return values
	}
	want := result(All()[0], 1)
	for _, threads := range []int{1, 2, 5} {
		if !slices.Equal(result(Fastest(), threads), want) {
			t.Errorf("a wave on %d threads changes the result", threads)
		}
	}
}

func TestSubsetOfASmallNetworkStaysOnOneThread(t *testing.T) {
	for agents, want := range map[int]int{1000: 1, 2000: 2} {
		all, members := tensorops.NewDomain(agents), make([]int, 500)
		for i := range members {
			members[i] = 2 * i
		}
		var r tensorops.Routine
		x := tensorops.NewVar("x", tensorops.Shape{Domain: all, Dim: 100})
		r.SetRows(x, tensorops.Normal(tensorops.Shape{Domain: all.Subset(members), Dim: x.Dim}, "noise"))
		e, _ := start(t, tensorops.Compile(tensorops.Float32, &r), 2)
		stages := e.routines[0].stages
		if got := len(divide(stages[len(stages)-1], 2)); got != want {
			t.Errorf("%d agents are shared by %d threads, want %d", agents, got, want)
		}
	}
}

func TestLoopsKeepSpecialValues(t *testing.T) {
	special := []float64{0, math.Copysign(0, -1), 1, -1, 2.5, -1e-40, 1e-310, 3e38, math.Inf(1), math.Inf(-1), math.NaN()}
	n := len(special)
	shape := tensorops.Shape{Domain: tensorops.NewDomain(n * n * n), Dim: 1}
	var r tensorops.Routine
	var operands [3]tensorops.Value
	for k, period := range []int{1, n, n * n} {
		values := make([]float64, shape.Size())
		for i := range values {
			values[i] = special[i/period%n]
		}
		operands[k] = tensorops.Table(shape, values)
	}
	a, b, c := operands[0], operands[1], operands[2]
	for _, v := range []tensorops.Value{
		a.Add(b), a.Sub(b), a.Mul(b), a.Div(b), c.Add(a.Mul(b)), c.Sub(a.Mul(b)), a.Min(b), a.Max(b), a.Shrink(b), a.Less(b),
		a.Select(b, c), a.Abs(), a.Sqrt(), a.Floor(), a.Exp(), a.Log(), a.Sigmoid(), tensorops.Concat(a, b).Dot(c), tensorops.Concat(a, b).RowSum(),
	} {
		r.Set(tensorops.NewVar("result", shape), v)
	}
	for _, precision := range []tensorops.Precision{tensorops.Float32, tensorops.Float64} {
		p := tensorops.Compile(precision, &r)
		var portable tensorops.Machine
		for _, backend := range All() {
			_, m := startOn(t, backend, p, 1)
			if err := m.Run(0, tensorops.Clock{}); err != nil {
				t.Fatal(err)
			}
			portable = cmp.Or(portable, m)
			for v := range p.Vars {
				got, _ := m.Read(v)
				want, _ := portable.Read(v)
				if err := backendtest.SameBits(fmt.Sprint(backend.Name(), " ", precision, ", result ", v), got, want); err != nil {
					t.Error(err)
				}
			}
		}
	}
}

func TestRoundAllocatesNothing(t *testing.T) {
	if testing.Short() {
		t.Skip("needs large tiles")
	}
	for _, agents := range []int{10000, 40000} { // without waves and with them
		for threads := 1; threads <= 2; threads++ {
			_, m := start(t, descent(agents), threads)
			rounds := func() {
				for round := range 2*threads*maxDepth + 1 {
					_ = m.Run(0, tensorops.Clock{Round: round})
				}
			}
			// The mean is rounded down, which leaves out a stray allocation by the runtime.
			if n := testing.AllocsPerRun(4, rounds); n != 0 {
				t.Errorf("rounds of %d agents on %d threads allocate %v times", agents, threads, n)
			}
		}
	}
}

func TestHostErrorIsReported(t *testing.T) {
	failure := errors.New("no such loss")
	h := &tensorops.Host{New: func(int) (func(dst, src []float64) error, error) { return nil, failure }}
	var r tensorops.Routine
	r.Emit(h.Apply(tensorops.Round(), scalar))
	_, m := start(t, tensorops.Compile(tensorops.Float64, &r), 1)
	if err := m.Run(0, tensorops.Clock{}); !errors.Is(err, failure) {
		t.Errorf("got %v, want %v", err, failure)
	}
}

func TestNamedListsAlternatives(t *testing.T) {
	if _, err := Named("sve"); err == nil || !strings.Contains(err.Error(), "portable") {
		t.Errorf("got %v, want the available back ends", err)
	}
}
