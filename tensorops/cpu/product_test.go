package cpu

import (
	"math"
	"slices"
	"testing"

	"github.com/batchsolve/batchsolve/tensorops"
)

func sines(n int) []float64 {
	values := make([]float64, n)
	for k := range values {
		values[k] = math.Sin(float64(k + 1))
	}
	return values
}

// afterRun returns the first lane of a program's only variable, after its only routine has run from the given value.
func afterRun(t *testing.T, b tensorops.Backend, p *tensorops.Program, lanes int, x []float64) []float64 {
	t.Helper()
	e, err := b.Compile(p)
	if err != nil {
		t.Fatal(err)
	}
	m, err := e.NewMachine(lanes, 2)
	if err != nil {
		t.Fatal(err)
	}
	defer m.Close()
	if err := m.Reset(1, 0, make([]tensorops.Lane, lanes)); err != nil {
		t.Fatal(err)
	}
	if err := m.Write(0, slices.Repeat(x, lanes)); err != nil {
		t.Fatal(err)
	}
	if err := m.Run(0, tensorops.Clock{}); err != nil {
		t.Fatal(err)
	}
	values, _ := m.Read(0)
	return values[:len(x)]
}

// These are too many for the conformance suite.
func TestBulkySamplesKeepTheOrderOfSums(t *testing.T) {
	const agents, features = 70, 27
	counts := make([]int, agents)
	for i := range counts {
		counts[i] = i * i % 41 * 31
	}
	root := tensorops.NewDomain(agents)
	rows := root.Owned(counts)
	values, before := sines(rows.Rows()*features), sines(agents*features)
	want := make([]float64, len(before))
	for agent := range agents {
		for r := rows.Start(agent); r < rows.Start(agent+1); r++ {
			y := 0.0
			for i := range features {
				y = math.FMA(values[r*features+i], before[agent*features+i], y)
			}
			for i := range features {
				want[agent*features+i] = math.FMA(values[r*features+i], math.Abs(y), want[agent*features+i])
			}
		}
	}

	var r tensorops.Routine
	data := tensorops.NewSamples(rows, tensorops.RowData{Features: features, Values: values})
	x := tensorops.NewVar("x", tensorops.Shape{Domain: root, Dim: features})
	r.Set(x, data.Combine(data.Times(r.Get(x), nil).Abs(), nil))
	p := tensorops.Compile(tensorops.Float64, &r)
	if !isBulky(p.Routines[0].Stores[0].Node.Product) {
		t.Fatalf("%d values are not bulky", len(values))
	}
	for _, b := range All() {
		for lanes := 1; lanes <= 2; lanes++ {
			if !slices.Equal(afterRun(t, b, p, lanes, before), want) {
				t.Errorf("%s with %d lanes differs from a plain loop", b.Name(), lanes)
			}
		}
	}
}

func TestSparseStepWithPenaltyNeedsNoGradientRow(t *testing.T) {
	const agents, features, step, penalty = 3, 100, 0.25, 0.5
	root, before := tensorops.NewDomain(agents), sines(agents*features)
	rows := root.Owned([]int{1, 1, 1})
	entries := tensorops.RowData{
		Features: features, Starts: []int64{0, 1, 2, 3}, Columns: []int32{7, 0, 99}, Values: []float64{2, 3, 4},
	}
	want := make([]float64, len(before))
	for e, x := range before {
		if want[e] = x - step*penalty*x; e%features == int(entries.Columns[e/features]) {
			want[e] -= step * entries.Values[e/features] * entries.Values[e/features] * x
		}
	}

	var r tensorops.Routine
	data, batch := tensorops.NewSamples(rows, entries), tensorops.NewMinibatch(rows, 1, "batch")
	v := tensorops.NewVar("x", tensorops.Shape{Domain: root, Dim: features})
	x := r.Get(v)
	r.Set(v, x.Sub(data.Combine(data.Times(x, batch), batch).Add(x.Scale(penalty)).Scale(step)))
	p := tensorops.Compile(tensorops.Float64, &r)
	near := func(a, b float64) bool { return math.Abs(a-b) < 1e-14 }
	if got := afterRun(t, Fastest(), p, 1, before); !slices.EqualFunc(got, want, near) {
		t.Errorf("got %v, want %v", got, want)
	}
	e, _ := start(t, p, 1)
	for _, s := range e.routines[0].stages {
		for _, task := range s.tasks {
			if task.shape == v.Shape && task.place.space != current && task.place.space != registers {
				t.Errorf("operation %d writes a row beside the variable", task.node.Op)
			}
		}
	}
}

func TestLongInnerProductsTakeLanes(t *testing.T) {
	shape := tensorops.Shape{Domain: tensorops.NewDomain(100), Dim: 500}
	var r tensorops.Routine
	x := tensorops.NewVar("x", shape)
	clipped := r.Get(x).Clamp(tensorops.Const(-1), tensorops.Const(1))
	r.Set(x, clipped.Mul(clipped.Dot(tensorops.Table(shape, sines(shape.Size())))))
	e, err := Fastest().Compile(tensorops.Compile(tensorops.Float64, &r))
	if err != nil {
		t.Fatal(err)
	}
	if e.(*compilation).fasterOneByOne(2) {
		t.Error("two replicas get a machine each, which waits for every term")
	}
}
