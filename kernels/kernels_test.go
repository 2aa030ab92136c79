package kernels

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/define"
)

func setOf[F Float](tier Tier) Set {
	if sizeOf[F]() == 4 {
		return tier.Float32
	}
	return tier.Float64
}

// byName returns every kernel of a set.
func byName(s Set) map[string]Kernel {
	all := map[string]Kernel{}
	for field, value := range reflect.ValueOf(s).Fields() {
		if field.IsExported() {
			all[field.Name] = value.Interface().(Kernel)
		}
	}
	for op, o := range define.Elementwise {
		if all[o.Name] == nil {
			all[o.Name] = s.Elementwise(op)
		}
	}
	return all
}

func bothPrecisions(t *testing.T, single, double func(*testing.T)) {
	t.Run("float32", single)
	t.Run("float64", double)
}

// awkward returns values of all magnitudes, with special ones among them.
func awkward[F Float](rng *rand.Rand, n int) []F {
	special := []float64{0, math.Copysign(0, -1), 1, -1, math.Inf(1), math.Inf(-1), math.NaN(), 1e-40, 1e-310, 88.5, -87.9, 709.5, -3e38}
	values := make([]F, n)
	for i := range values {
		switch rng.IntN(100) {
		case 0:
			values[i] = F(special[rng.IntN(len(special))])
		case 1, 2, 3:
			values[i] = fromBits[F](rng.Uint64())
		default:
			values[i] = F(rng.NormFloat64() * 4)
		}
	}
	return values
}

const regions = len(Args{}.In) + 4

// randomCall lays out a call in memory, which has room for every operand and
// for guard cells between them. Operands are not aligned to vectors.
func randomCall[F Float](rng *rand.Rand, name string, memory []F, rows, cols int) *Args {
	region := len(memory) / regions
	pointer := func(i int) unsafe.Pointer { return unsafe.Pointer(&memory[i*region+1+rng.IntN(7)]) }
	operand := func(i int, mayRepeat bool) Operand {
		o := Operand{Data: pointer(i), Row: cols * VectorBytes, Col: VectorBytes}
		if mayRepeat && rng.IntN(4) == 0 {
			o.Row, o.Col = VectorBytes, 0
		}
		if mayRepeat && rng.IntN(4) == 0 {
			o.Row = 0
		}
		o.Start = o.Row * rng.IntN(2)
		return o
	}
	a := &Args{Dst: operand(0, false), Cols: cols, Flat: true, Weights: pointer(1)}
	contiguous := slices.Contains([]string{"Accumulate", "Sparse", "Gated"}, name)
	mayRepeat := !contiguous && rng.IntN(2) == 0
	for i := range a.In {
		a.In[i] = operand(2+i, mayRepeat)
		a.Flat = a.Flat && a.In[i].Row == cols*a.In[i].Col
	}
	const unit = VectorBytes / OffsetUnit
	a.Starts = []int32{0}
	for r := range rows {
		for range rng.IntN(5) {
			a.Sources = append(a.Sources, uint32(rng.IntN(rows)*cols*unit))
			a.Gates = append(a.Gates, uint32(rng.IntN(rows)*unit))
		}
		a.Starts = append(a.Starts, int32(len(a.Sources)))
		a.Blocks = append(a.Blocks, Block{
			In: uint32(rng.IntN(rows) * unit), Out: uint32(r * cols * unit),
			Inputs: uint32(rng.IntN(5)), Outputs: uint32(rng.IntN(cols + 1)), Weights: int64(rng.IntN(9) * sizeOf[F]()),
		})
	}
	replicas := make([]uint32, lanesOf[F]())
	for l := range replicas {
		replicas[l] = rng.Uint32()
	}
	a.Stream = NewStream([2]uint32{rng.Uint32(), rng.Uint32()}, replicas)
	a.Stream.Round, a.Stream.Tick = rng.Uint32(), rng.Uint32()
	return a
}

// Comparing all of memory also checks the guard cells and the inputs.
func testTiersEqualPortable[F Float](t *testing.T) {
	tiers := Tiers()
	for name := range byName(setOf[F](tiers[0])) {
		rng := rand.New(rand.NewPCG(1, 2))
		for trial := range 100 {
			rows, cols := 1+rng.IntN(6), 1+trial%25%(5+trial/50*20)
			lo := rng.IntN(rows)
			before := awkward[F](rng, regions*((rows*cols+rows+8)*lanesOf[F]()+5*cols))
			memory := slices.Clone(before)
			args := randomCall(rng, name, memory, rows, cols)
			var want []F
			for _, tier := range tiers {
				copy(memory, before)
				byName(setOf[F](tier))[name](args, lo, rows)
				if want == nil {
					want = slices.Clone(memory)
				}
				if err := sameBits(memory, want); err != nil {
					t.Fatalf("%s %s, rows %d to %d, %d columns: %v", tier.Name, name, lo, rows, cols, err)
				}
			}
		}
	}
}

func sameBits[F Float](got, want []F) error {
	for i := range want {
		if toBits(got[i]) != toBits(want[i]) && (!math.IsNaN(float64(got[i])) || !math.IsNaN(float64(want[i]))) {
			return fmt.Errorf("element %d is %v, want %v", i, got[i], want[i])
		}
	}
	return nil
}

func TestTiersEqualPortable(t *testing.T) {
	bothPrecisions(t, testTiersEqualPortable[float32], testTiersEqualPortable[float64])
}
