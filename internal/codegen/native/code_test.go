package native

import (
	"math"
	"math/rand/v2"
	"testing"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

// eachTarget calls test for every size of register that this machine can run, with elements of so many bytes.
func eachTarget(t *testing.T, elementBytes int, test func(set *InstructionSet, f *ir.Func)) {
	if !Allowed() || len(Supported()) == 0 {
		t.Skip("this machine cannot run the code")
	}
	for _, set := range Supported() {
		for _, bytes := range []int{set.RegisterBytes, elementBytes} {
			var f ir.Func
			f.Reset(ir.Target{RegisterBytes: bytes, ElementBytes: elementBytes})
			test(set, &f)
		}
	}
}

func run(t *testing.T, set *InstructionSet, f *ir.Func, arg0 unsafe.Pointer, arg1, arg2 int) {
	machineCode, frameBytes := set.Assemble(f)
	code, err := Load(machineCode)
	if err != nil {
		t.Fatal(err)
	}
	code.Call(0, unsafe.Pointer(&make([]byte, frameBytes)[0]), arg0, arg1, arg2, 0)
}

// A random loop keeps up to twice as many values alive as there are registers,
// and must compute what Go does.
func TestRandomFunctions(t *testing.T) {
	for trial := range 100 {
		rng := rand.New(rand.NewPCG(1, uint64(trial)))
		eachTarget(t, 8, func(set *InstructionSet, f *ir.Func) { checkRandomFunction(t, rng, set, f, 1+rng.IntN(60)) })
	}
}

func checkRandomFunction(t *testing.T, rng *rand.Rand, set *InstructionSet, f *ir.Func, n int) {
	const passes = 3
	lanes := f.Lanes()
	memory := make([]float64, (n+passes)*lanes)
	for i := range memory {
		memory[i] = rng.NormFloat64()
	}
	// Each value has a cursor, so general registers run short too. The model follows the last lane.
	values, cursors, model := make([]ir.Vec, n), make([]ir.Mem, n), make([]float64, n)
	for i := range values {
		cursors[i] = ir.At(f.Copy(f.Args[0])).Indexed(f.Times(f.Args[2], i), 8)
		values[i], model[i] = f.Load(cursors[i]), memory[(i+1)*lanes-1]
	}
	var steps []func(pass int)
	f.Repeat(f.Args[1], func() {
		for range 2 * n {
			d, a, b, c := rng.IntN(n), rng.IntN(n), rng.IntN(n), rng.IntN(n)
			var step func(pass int) float64
			switch number := rng.NormFloat64(); rng.IntN(9) {
			case 0:
				f.MulAddTo(values[d], values[a], values[b], values[c])
				step = func(int) float64 { return math.FMA(model[a], model[b], model[c]) }
			case 1:
				f.Move(values[d], f.MulSub(cursors[b].Repeated(), values[a], values[c]))
				step = func(pass int) float64 { return math.FMA(-memory[(b+pass)*lanes], model[a], model[c]) }
			case 2:
				f.ApplyTo(values[d], ir.Sub, values[a], cursors[b])
				step = func(pass int) float64 { return model[a] - memory[(b+pass+1)*lanes-1] }
			case 3:
				f.Move(values[d], f.Unary(ir.Floor, values[a]))
				step = func(int) float64 { return math.Floor(model[a]) }
			case 4:
				f.ApplyTo(values[d], ir.Mul, values[a], values[b])
				step = func(int) float64 { return model[a] * model[b] }
			case 5:
				f.Move(values[d], values[a])
				step = func(int) float64 { return model[a] }
			case 6:
				f.MulAddTo(values[d], values[a], f.Constant(number), f.Constant(-number))
				step = func(int) float64 { return math.FMA(model[a], number, -number) }
			case 7:
				f.Move(values[d], f.Xor3(values[b], values[a], values[b]))
				step = func(int) float64 { return model[a] }
			default:
				f.Move(values[d], f.Choose(values[a], ir.Less, values[b], values[c], values[d]))
				step = func(int) float64 { return map[bool]float64{true: model[c], false: model[d]}[model[a] < model[b]] }
			}
			steps = append(steps, func(pass int) { model[d] = step(pass) })
		}
		for _, c := range cursors {
			f.Advance(c.Base, f.RegisterBytes-lanes)
			f.AddTo(c.Base, f.Args[2])
		}
	})
	for i, v := range values {
		f.Store(ir.At(f.Args[0]).Plus(i*f.RegisterBytes), v)
	}
	for pass := range passes {
		for _, step := range steps {
			step(pass)
		}
	}
	run(t, set, f, unsafe.Pointer(&memory[0]), passes, lanes)
	for i, want := range model {
		if got := memory[(i+1)*lanes-1]; got != want && !(math.IsNaN(got) && math.IsNaN(want)) {
			t.Fatalf("%s %+v with %d values: value %d is %v, want %v", set.Name, f.Target, n, i, got, want)
		}
	}
}

func TestStoreFirstLeavesTheRest(t *testing.T) {
	for n := 1; n <= 16; n++ {
		eachTarget(t, 4, func(set *InstructionSet, f *ir.Func) {
			var memory [17]uint32
			f.StoreFirst(ir.At(f.Args[0]), f.EachLane(func(lane int) uint64 { return uint64(100 + lane) }), n)
			run(t, set, f, unsafe.Pointer(&memory), 0, 0)
			for lane, got := range memory {
				if want := map[bool]int{true: 100 + lane}[lane < min(n, f.Lanes())]; int(got) != want {
					t.Errorf("%s %+v, %d lanes: lane %d is %d, want %d", set.Name, f.Target, n, lane, got, want)
				}
			}
		})
	}
}

func TestFirstLoadsItsLanes(t *testing.T) {
	for n := 1; n <= 16; n++ {
		eachTarget(t, 4, func(set *InstructionSet, f *ir.Func) {
			var memory [56]float32
			for i := range memory {
				memory[i] = float32(i)
			}
			lanes, at := min(n, f.Lanes()), ir.At(f.Args[0])
			f.Store(at, f.First(at.Plus(40*4), lanes))
			// NEON has a shorter way to load a factor.
			f.Store(at.Plus(16*4), f.Apply(ir.Mul, f.Constant(2), f.First(at.Plus(40*4), lanes)))
			run(t, set, f, unsafe.Pointer(&memory), 0, 0)
			for lane, got := range memory[:lanes] {
				if want, twice := float32(40+lane), memory[16+lane]; got != want || twice != 2*want {
					t.Errorf("%s %+v, %d lanes: lane %d is %v, and doubled %v", set.Name, f.Target, n, lane, got, twice)
				}
			}
		})
	}
}

func TestTranspose(t *testing.T) {
	for given := 1; given <= 16; given++ {
		for wanted := 1; wanted <= 16; wanted += 3 {
			eachTarget(t, 4, func(set *InstructionSet, f *ir.Func) {
				if f.Lanes() == 1 {
					return
				}
				var memory [16][16]uint32
				rows := make([]ir.Source, min(given, f.Lanes()))
				for r := range rows {
					rows[r] = f.EachLane(func(lane int) uint64 { return uint64(100*r + lane) })
				}
				columns := f.Transpose(rows, min(wanted, f.Lanes()))
				for c, x := range columns {
					f.Store(ir.At(f.Args[0]).Plus(64*c), x)
				}
				run(t, set, f, unsafe.Pointer(&memory), 0, 0)
				for c := range columns {
					for r, got := range memory[c][:len(rows)] {
						if int(got) != 100*r+c {
							t.Errorf("%s %+v: column %d of %d has %d in row %d of %d", set.Name, f.Target, c, len(columns), got, r, len(rows))
						}
					}
				}
			})
		}
	}
}

func TestIntegers(t *testing.T) {
	for _, n := range []int{0, 1, -1, 4095, 4096, -4097, 65536, -65537, 1 << 24, math.MaxInt32, -math.MaxInt32} {
		for _, x := range []int{0, 5, n, -70000} {
			eachTarget(t, 8, func(set *InstructionSet, f *ir.Func) {
				sum := f.Copy(f.Args[1])
				f.Advance(sum, n)
				results := []ir.Int{f.Number(n), sum, f.Times(f.Args[1], n), f.Difference(f.Args[1], f.Args[2]), f.Product(f.Args[1], f.Args[2]), f.Halved(f.Args[1], 3)}
				want := []int{n, x + n, x * n, x - n, x * n, int(uint(x) >> 3)}
				for c, holds := range []bool{ir.Less: x < n, ir.Equal: x == n, ir.NotEqual: x != n, ir.AtLeast: x >= n, ir.Below: uint(x) < uint(n), ir.NotBelow: uint(x) >= uint(n)} {
					for _, bound := range []ir.Bound{ir.Imm(n), f.Args[2]} {
						taken := f.Number(0)
						f.If(f.Args[1], ir.Condition(c), bound, func() { f.Advance(taken, 1) })
						results, want = append(results, taken), append(want, map[bool]int{true: 1}[holds])
					}
				}
				got := make([]int, len(results))
				for i, r := range results {
					f.StoreInt(ir.At(f.Args[0]).Plus(8*i), r)
				}
				run(t, set, f, unsafe.Pointer(&got[0]), x, n)
				for i := range want {
					if got[i] != want[i] {
						t.Fatalf("%s, %d and %d: result %d is %d, want %d", set.Name, x, n, i, got[i], want[i])
					}
				}
			})
		}
	}
}
