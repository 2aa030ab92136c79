package cpu

import (
	"errors"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/internal/backendtest"
	"github.com/batchsolve/batchsolve/tensorops"
)

func TestConformance(t *testing.T) {
	backends := All()
	for _, b := range All()[1:] { // as on a system that forbids new machine code
		backends = append(backends, &backend{tier: b.(*backend).tier})
	}
	backendtest.Conformance(t, backends...)
}

// descent is x ← Wx - step·(x - noise) on a ring.
var scalar = tensorops.Shape{Domain: tensorops.Global, Dim: 1}

func descent(agents int) *tensorops.Program {
	shape := tensorops.Shape{Domain: tensorops.NewDomain(agents), Dim: 4}
	var entries []tensorops.Entry
	for i := range 2 * agents {
		entries = append(entries, tensorops.Entry{Row: i / 2, Col: (i + 1) / 2 % agents, Weight: 0.5})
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
	e, err := Fastest().Compile(p)
	if err != nil {
		t.Fatal(err)
	}
	m, err := e.NewMachine(1, threads)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = m.Close() })
	if err := m.Reset(1, 0, []tensorops.Lane{{Params: p.Params}}); err != nil {
		t.Fatal(err)
	}
	return e.(*executable), m
}

func TestDescentIsOnePassWithoutTemporaries(t *testing.T) {
	if !Fastest().(*backend).fuses {
		t.Skip("there are no loops here")
	}
	e, _ := start(t, descent(1000), 1)
	stages := e.routines[0].stages
	if len(stages) != 2 || len(stages[1].calls) != 2 || e.routines[0].temporary != 0 {
		t.Errorf("%d stages, the last with %d calls, and %d temporary bytes; want the step, then noise and one loop",
			len(stages), len(stages[len(stages)-1].calls), e.routines[0].temporary)
	}
}

func TestRoundAllocatesNothing(t *testing.T) {
	for threads := 1; threads <= 2; threads++ {
		_, m := start(t, descent(10000), threads)
		if n := testing.AllocsPerRun(2, func() { _ = m.Run(0, tensorops.Clock{Round: 1}) }); n != 0 {
			t.Errorf("a round on %d threads allocates %v times", threads, n)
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
	if _, err := Named("neon"); err == nil || !strings.Contains(err.Error(), "portable") {
		t.Errorf("got %v, want the available back ends", err)
	}
}
