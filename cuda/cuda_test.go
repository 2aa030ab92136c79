//go:build gpu || cuda

package cuda_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/batchsolve/batchsolve/cuda"
	"github.com/batchsolve/batchsolve/cuda/internal/standin"
	"github.com/batchsolve/batchsolve/internal/codegen/grid"
	"github.com/batchsolve/batchsolve/internal/engine/backendtest"
	ops "github.com/batchsolve/batchsolve/tensorops"
	"github.com/batchsolve/batchsolve/tensorops/cpu"
)

var precisions = []ops.Precision{ops.Float32, ops.Float64}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// open returns device 0. With the stand-in, the test fails if it misuses the driver or leaks.
func open(t *testing.T) ops.Backend {
	t.Helper()
	gpu, err := cuda.Open(0)
	if err != nil {
		t.Fatal(err)
	}
	if standin.Present() {
		t.Cleanup(func() {
			if violation := standin.Restore(standin.Memory); violation != "" {
				t.Error(violation)
			}
			for _, held := range []string{"bytes", "streams", "graphs"} {
				if n := standin.Count(held); n != 0 {
					t.Errorf("%d %s were not freed", n, held)
				}
			}
		})
	}
	return gpu
}

// eager returns the back end with the largest packs and tiles for each thread, however small the program.
func eager(gpu ops.Backend, tile, resident int) ops.Backend {
	return cuda.WithLimits(gpu, grid.Limits{Tile: tile, Resident: resident})
}

// schedules returns the back end as it is; and eager, with no program resident, and with little shared memory.
func schedules(t *testing.T) []ops.Backend {
	gpu := open(t)
	return []ops.Backend{gpu, eager(gpu, grid.Usual.Tile, 0), eager(gpu, 256, 0)}
}

// The interpreter is slow, so only small programs run in every schedule. The others take one each, in both precisions.
func TestConformance(t *testing.T) {
	const small = 30_000
	each := append(schedules(t), eager(open(t), grid.Usual.Tile, grid.Usual.Resident))
	for c := range backendtest.Suite(testing.Short()) {
		backends := each[:3]
		if c.Work() > small {
			backends = each[c.Number/2%len(each):][:1]
		}
		t.Run(fmt.Sprint(c.Family, "/", c.Number), func(t *testing.T) {
			open(t)
			if err := c.Check(backends...); err != nil {
				t.Error(err)
			}
		})
	}
}

// Widths around those of a warp and a block, and beyond a tile of the CPU.
func TestEveryLane(t *testing.T) {
	for _, b := range schedules(t) {
		if err := backendtest.EveryLane(b, 1, 17, 31, 32, 33, 100, 129); err != nil {
			t.Error(err)
		}
	}
}

// outcome runs the routines in turn for some rounds in one machine for each
// tile, and returns the emitted values and then the variables of each lane.
func outcome(b ops.Backend, p *ops.Program, lanes, rounds int) (values [][]float64, err error) {
	e := must(b.Compile(p))
	capacity, err := e.Capacity(lanes)
	if err != nil {
		return nil, err
	}
	tile := capacity.Lanes
	m, err := e.NewMachine(tile, 1)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, m.Close()) }()
	for first := 0; first < lanes; first += tile {
		batch := make([]ops.Lane, min(tile, lanes-first))
		for l := range batch {
			batch[l] = ops.Lane{Replica: first + l, Params: p.Params}
		}
		err = m.Reset(1, 0, batch)
		for step := 0; step < rounds*len(p.Routines) && err == nil; step++ {
			err = m.Run(step%len(p.Routines), ops.Clock{Round: 1 + step/len(p.Routines)})
		}
		if err != nil {
			return nil, err
		}
		each, err := backendtest.ByLane(m, p, len(batch))
		if err != nil {
			return nil, err
		}
		values = append(values, each...)
	}
	return values, nil
}

func sameAsCPU(gpu ops.Backend, p *ops.Program, lanes, rounds int) error {
	got, err := outcome(gpu, p, lanes, rounds)
	if err != nil {
		return err
	}
	for l, want := range must(outcome(cpu.Fastest(), p, lanes, rounds)) {
		if err := backendtest.SameBits(fmt.Sprint(p.Precision, " lane ", l), got[l], want); err != nil {
			return err
		}
	}
	return nil
}

func rows(n, dim int) ops.Shape { return ops.Shape{Domain: ops.NewDomain(n), Dim: dim} }

func TestArithmeticOverTheWholeRange(t *testing.T) {
	gpu, rng := open(t), rand.New(rand.NewPCG(1, 1))
	edges := []float64{
		0, 1, 0.5, math.Inf(1), math.NaN(), math.MaxFloat64, math.MaxFloat32, 0x1p-1074, 0x1p-1022, 0x1p-149, 0x1p-126,
		87.4, 88.1, 88.8, 708.5, 709.2, 709.8, math.Sqrt2, 0x1p53,
	}
	var as, bs []float64
	for _, a := range edges {
		for _, b := range edges {
			as, bs = append(as, a, a, -a, -a), append(bs, b, -b, b, -b)
		}
	}
	for range 5000 {
		as = append(as, math.Float64frombits(rng.Uint64()), float64(math.Float32frombits(rng.Uint32())), 30*rng.NormFloat64())
		bs = append(bs, math.Float64frombits(rng.Uint64()), float64(math.Float32frombits(rng.Uint32())), rng.NormFloat64())
	}
	shape := rows(len(as), 1)
	a, b := ops.Table(shape, as), ops.Table(shape, bs)
	var r ops.Routine
	for _, x := range []ops.Value{
		a.Mul(b), a.Add(b), a.Sub(a.Mul(b)), a.Div(b), a.Min(b), a.Max(b), a.Shrink(b), a.Less(b), a.Select(b, a),
		a.Abs(), a.Sqrt(), a.Floor(), a.Exp(), a.Log(), a.Sigmoid(), ops.Uniform(shape, "u"), ops.Normal(shape, "n"),
	} {
		r.Set(ops.NewVar("result", shape), x)
	}
	for _, precision := range precisions {
		if err := sameAsCPU(gpu, ops.Compile(precision, &r), 1, 1); err != nil {
			t.Error(err)
		}
	}
}

// Tiles have edges where rows are ragged or columns prime, and loads are wide only where sizes allow.
func TestTilesOfAwkwardSizes(t *testing.T) {
	gpu := open(t)
	for i, c := range []struct{ inputs, hidden, outputs, batch, lanes int }{
		{67, 17, 9, 0, 1}, {68, 19, 8, 9, 1}, {64, 1, 1, 0, 4},
		{76, 11, 10, 9, 4}, {23, 1, 1, 0, 8}, {70, 37, 11, 0, 6},
	} {
		agents := ops.NewDomain(3)
		samples := agents.Owned([]int{23, 0, 10})
		dense := ops.RowData{Features: c.inputs, Values: numbers(33 * c.inputs), Bias: numbers(33)}
		data := ops.NewSamples(samples, dense)
		var batch *ops.Minibatch
		if c.batch > 0 {
			batch = ops.NewMinibatch(samples, c.batch, "batch")
		}
		var r ops.Routine
		first := c.hidden * c.inputs
		x := ops.Uniform(ops.Shape{Domain: agents, Dim: first + c.outputs*c.hidden}, "x")
		h, second := data.Times(x.Slice(0, first), batch), x.Slice(first, x.Dim())
		y := h.Times(second)
		r.Set(ops.NewVar("gradient", x.Shape()), ops.Concat(data.Combine(y.Expand(second), batch), h.Combine(y)))
		for k, precision := range precisions {
			b := eager(gpu, []int{grid.Usual.Tile, 256}[(i+k)%2], 0)
			if err := sameAsCPU(b, ops.Compile(precision, &r), c.lanes, 1); err != nil {
				t.Errorf("%+v: %v", c, err)
			}
		}
	}
}

// The scores have ties, or differ only in their last bits, so that the search needs every word of their keys.
func TestKeepAmongCloseScores(t *testing.T) {
	for _, c := range []struct{ rows, dim, k, lanes int }{{1, 4100, 41, 1}, {3, 130, 64, 4}, {5, 50, 49, 3}} {
		var r ops.Routine
		x := ops.Uniform(rows(c.rows, c.dim), "x")
		tied, near, undefined := x.Scale(5).Floor(), x.Scale(1e-14).Add(ops.Const(1)), x.Sub(ops.Const(0.5)).Log()
		for _, by := range []ops.Value{tied, near, undefined} {
			r.Set(ops.NewVar("kept", x.Shape()), x.Keep(c.k, by))
		}
		for i, b := range schedules(t)[:2] {
			if err := sameAsCPU(b, ops.Compile(precisions[1-i], &r), c.lanes, 1); err != nil {
				t.Errorf("%+v: %v", c, err)
			}
		}
	}
}

func rotation(d *ops.Domain) *ops.Sparse {
	var entries []ops.Entry
	for i := range d.Rows() {
		entries = append(entries, ops.Entry{Row: i, Col: (i + 1) % d.Rows(), Weight: 0.75})
	}
	return ops.NewSparse(d, d, entries)
}

// descent is noisy descent on a ring, with a measurement in each round.
func descent(precision ops.Precision, shape ops.Shape) *ops.Program {
	var round, measure ops.Routine
	v := ops.NewVar("x", shape)
	x := round.Get(v)
	round.Set(v, rotation(shape.Domain).Apply(x).Sub(ops.Param(0.1).Mul(x.Sub(ops.Normal(shape, "noise")))))
	measure.Emit(measure.Get(v).Sum())
	return ops.Compile(precision, &round, &measure)
}

func TestManyAlternatingVariables(t *testing.T) {
	shape := rows(50, 3)
	mix, vars := rotation(shape.Domain), make([]*ops.Var, 70)
	var start, round ops.Routine
	for i := range vars {
		vars[i] = ops.NewVar("v", shape)
		start.Set(vars[i], start.Get(vars[i]).Add(ops.Normal(shape, fmt.Sprint(i))))
	}
	old, sum := make([]ops.Value, len(vars)), ops.Const(0)
	for i, v := range vars {
		old[i] = round.Get(v)
		sum = old[i].Sigmoid().Div(sum.Abs().Add(ops.Const(1)))
	}
	for i, v := range vars {
		round.Set(v, mix.Apply(old[i]).Add(old[(i+1)%len(vars)]).Mul(sum))
	}
	if err := sameAsCPU(open(t), ops.Compile(ops.Float64, &start, &round), 3, 3); err != nil {
		t.Error(err)
	}
}

func TestQueueOverflowsToTheHost(t *testing.T) {
	var r ops.Routine
	r.Emit(ops.Uniform(ops.Shape{Domain: ops.Global, Dim: 1000}, "u"))
	if err := sameAsCPU(open(t), ops.Compile(ops.Float32, &r), 37, 40); err != nil {
		t.Error(err)
	}
}

func TestMachinesOnManyGoroutines(t *testing.T) {
	gpu := open(t)
	var group sync.WaitGroup
	for i := range 8 {
		group.Go(func() {
			if err := sameAsCPU(gpu, descent(precisions[i%2], rows(9, 2)), 3+i, 100); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
}

func TestMisuseIsRefused(t *testing.T) {
	p := descent(ops.Float64, rows(4, 2))
	e, lane := must(open(t).Compile(p)), ops.Lane{Params: p.Params}
	refused := func(what string, err error) {
		t.Helper()
		if err == nil {
			t.Errorf("%s was accepted", what)
		}
	}
	_, err := e.NewMachine(0, 1)
	refused("a machine without lanes", err)
	m := must(e.NewMachine(1, 1))
	refused("Run before Reset", m.Run(0, ops.Clock{}))
	refused("a lane too many", m.Reset(1, 0, []ops.Lane{lane, lane}))
	refused("a lane without its parameter", m.Reset(1, 0, []ops.Lane{{}}))
	if err := m.Reset(1, 0, []ops.Lane{lane}); err != nil {
		t.Error(err)
	}
	refused("a variable of another size", m.Write(0, []float64{1}))
	refused("a round beyond 32 bits", m.Run(0, ops.Clock{Round: 1 << 32}))
	if err := errors.Join(m.Close(), m.Close()); err != nil {
		t.Error(err)
	}
	refused("Run after Close", m.Run(0, ops.Clock{}))
	refused("Reset after Close", m.Reset(1, 0, []ops.Lane{lane}))
}

func TestHostErrorIsReported(t *testing.T) {
	failure := errors.New("no such loss")
	h := &ops.Host{New: func(int) (func(dst, src []float64) error, error) {
		return func(_, _ []float64) error { return failure }, nil
	}}
	var r ops.Routine
	r.Emit(h.Apply(ops.Round(), ops.Round().Shape()))
	if _, err := outcome(open(t), ops.Compile(ops.Float64, &r), 1, 1); !errors.Is(err, failure) {
		t.Errorf("got %v, want %v", err, failure)
	}
}
