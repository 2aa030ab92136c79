package x86

import (
	"math"
	"math/rand/v2"
	"testing"
	"unsafe"

	"github.com/klauspost/cpuid/v2"
)

// A random loop keeps up to twice as many values alive as there are registers,
// and must compute what Go does.
func TestRandomFunctions(t *testing.T) {
	if !Allowed() || !cpuid.CPU.Supports(cpuid.AVX2, cpuid.FMA3) {
		t.Skip("this machine cannot run the code")
	}
	widths := []int{32}
	if cpuid.CPU.Supports(cpuid.AVX512F, cpuid.AVX512DQ) {
		widths = append(widths, 64)
	}
	for trial := range 200 {
		rng := rand.New(rand.NewPCG(1, uint64(trial)))
		checkRandomFunction(t, rng, Target{widths[trial%len(widths)], 8}, 1+rng.IntN(60))
	}
}

func checkRandomFunction(t *testing.T, rng *rand.Rand, target Target, n int) {
	const passes = 3
	lanes := target.RegisterBytes / 8
	memory := make([]float64, (n+passes)*lanes)
	for i := range memory {
		memory[i] = rng.NormFloat64()
	}
	f := Func{Target: target}
	f.Reset()
	// Each value has a cursor, so general registers run short too. The model follows the last lane.
	values, cursors, model := make([]Vec, n), make([]Mem, n), make([]float64, n)
	for i := range values {
		cursors[i] = Mem{Base: f.Copy(f.Args[0]), Index: f.Times(f.Args[2], i)}
		values[i], model[i] = f.Load(cursors[i]), memory[(i+1)*lanes-1]
	}
	var steps []func(pass int)
	f.Repeat(f.Args[1], func() {
		for range 2 * n {
			d, a, b, c := rng.IntN(n), rng.IntN(n), rng.IntN(n), rng.IntN(n)
			var step func(pass int) float64
			switch scalar := (Mem{Base: cursors[b].Base, Index: cursors[b].Index, Scalar: true}); rng.IntN(7) {
			case 0:
				f.MulAdd(values[d], values[a], values[b], values[c])
				step = func(int) float64 { return math.FMA(model[a], model[b], model[c]) }
			case 1:
				f.MulSub(values[d], scalar, values[a], values[c])
				step = func(pass int) float64 { return math.FMA(-memory[(b+pass)*lanes], model[a], model[c]) }
			case 2:
				f.Apply(values[d], Sub, values[a], cursors[b])
				step = func(pass int) float64 { return model[a] - memory[(b+pass+1)*lanes-1] }
			case 3:
				f.Move(values[d], f.Floor(values[a]))
				step = func(int) float64 { return math.Floor(model[a]) }
			case 4:
				f.Apply(values[d], Mul, values[a], values[b])
				step = func(int) float64 { return model[a] * model[b] }
			case 5:
				f.Move(values[d], values[a])
				step = func(int) float64 { return model[a] }
			default:
				f.Move(values[d], f.Choose(values[a], Less, values[b], values[c], values[d]))
				step = func(int) float64 { return map[bool]float64{true: model[c], false: model[d]}[model[a] < model[b]] }
			}
			steps = append(steps, func(pass int) { model[d] = step(pass) })
		}
		for _, c := range cursors {
			f.Advance(c.Base, target.RegisterBytes-lanes)
			f.AddTo(c.Base, f.Args[2])
		}
	})
	for i, v := range values {
		f.Store(Mem{Base: f.Args[0], Offset: i * target.RegisterBytes}, v)
	}
	for pass := range passes {
		for _, step := range steps {
			step(pass)
		}
	}

	machineCode, frameBytes := f.Assemble()
	code, err := Load(machineCode)
	if err != nil {
		t.Fatal(err)
	}
	code.Call(0, unsafe.Pointer(&make([]byte, frameBytes)[0]), unsafe.Pointer(&memory[0]), passes, lanes, 0)
	for i, want := range model {
		if got := memory[(i+1)*lanes-1]; got != want {
			t.Fatalf("%+v with %d values: value %d is %v, want %v", target, n, i, got, want)
		}
	}
}
