package kernels

import (
	"math"
	"math/rand/v2"
	"testing"
	"unsafe"
)

// The vectors are those published with the Random123 library.
func TestPhiloxKnownAnswers(t *testing.T) {
	const ones = 0xffffffff
	for _, c := range []struct {
		counter [4]uint32
		key     [2]uint32
		want    [4]uint32
	}{
		{want: [4]uint32{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}},
		{[4]uint32{ones, ones, ones, ones}, [2]uint32{ones, ones}, [4]uint32{0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd}},
		{
			[4]uint32{0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344}, [2]uint32{0xa4093822, 0x299f31d0},
			[4]uint32{0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1},
		},
	} {
		stream := NewStream(c.key, nil)
		if got := stream.philox(c.counter); got != c.want {
			t.Errorf("philox(%x, %x) = %x, want %x", c.counter, c.key, got, c.want)
		}
	}
}

// sample returns n vectors of draws for the replicas 0, 1, and so on.
func sample[F Float](kernel Kernel, n int) []F {
	replicas := make([]uint32, lanesOf[F]())
	for l := range replicas {
		replicas[l] = uint32(l)
	}
	values := make([]F, n*len(replicas))
	kernel(&Args{Dst: Operand{Data: unsafe.Pointer(&values[0])}, Cols: 1, Stream: NewStream([2]uint32{7, 11}, replicas)}, 0, n)
	return values
}

func fastest() Tier {
	tiers := Tiers()
	return tiers[len(tiers)-1]
}

// expectMean checks the mean of f(0), ..., f(n-1) to 4.5 standard errors.
func expectMean(t *testing.T, name string, n int, mean, variance float64, f func(i int) float64) {
	t.Helper()
	sum := 0.0
	for i := range n {
		sum += f(i)
	}
	if z := (sum/float64(n) - mean) / math.Sqrt(variance/float64(n)); !(math.Abs(z) < 4.5) {
		t.Errorf("%s is %g, %.1f standard errors from %g", name, sum/float64(n), z, mean)
	}
}

func TestNormalDraws(t *testing.T) {
	const n = 1 << 17
	x := sample[float32](fastest().Float32.Normal, n)
	moments := []float64{1, 0, 1, 0, 3, 0, 15, 0, 105}
	for k := 1; k <= 4; k++ {
		expectMean(t, "a moment", len(x), moments[k], moments[2*k]-moments[k]*moments[k],
			func(i int) float64 { return math.Pow(float64(x[i]), float64(k)) })
	}
	for _, z := range []float32{-4, -3, -2, -1, 0, 1, 2, 3, 4} {
		p := math.Erfc(float64(z)/math.Sqrt2) / 2
		expectMean(t, "a tail", len(x), p, p*(1-p), func(i int) float64 { return choose(x[i] > z, 1.0, 0) })
	}
	for a := range maxLanes {
		for b := range a {
			expectMean(t, "a correlation of lanes", n, 0, 1,
				func(i int) float64 { return float64(x[i*maxLanes+a] * x[i*maxLanes+b]) })
		}
	}
	for lag := maxLanes; lag <= 4*maxLanes; lag += maxLanes {
		expectMean(t, "a serial correlation", len(x)-lag, 0, 1, func(i int) float64 { return float64(x[i] * x[i+lag]) })
	}
}

func TestNormalPairIsBoxMuller(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for trial := range 100000 {
		a, b := rng.Uint32()>>(trial%33), rng.Uint32()
		if trial%5 == 0 {
			a = ^a
		}
		radius := math.Sqrt(-2 * math.Log(float64(float32(a>>1)+0.5)*0x1p-31))
		sin, cos := math.Sincos(float64(int32(b<<1))*math.Pi*0x1p-32 + float64(b>>31)*math.Pi)
		x, y := normalPair(a, b)
		if distance := math.Hypot(float64(x)-radius*cos, float64(y)-radius*sin); !(distance <= 4e-7*radius) {
			t.Fatalf("normalPair(%#x, %#x) = %v, %v, want %v, %v", a, b, x, y, radius*cos, radius*sin)
		}
	}
}

func TestUniformDraws(t *testing.T) {
	x := sample[float32](fastest().Float32.Uniform, 1<<15)
	for _, p := range []float64{0.001, 0.1, 0.5, 0.9, 0.999} {
		expectMean(t, "a quantile", len(x), p, p*(1-p), func(i int) float64 { return choose(float64(x[i]) < p, 1.0, 0) })
	}
	if low, high := uniformPair(0, math.MaxUint32); low != 0 || high >= 1 {
		t.Errorf("draws span [%v, %v], want [0, 1)", low, high)
	}
}

func TestPrecisionsShareDraws(t *testing.T) {
	single, double := sample[float32](fastest().Float32.Normal, 9), sample[float64](fastest().Float64.Normal, 9)
	for i, x := range double {
		if want := single[i/8*16+i%8]; x != float64(want) {
			t.Fatalf("draw %d is %v in float64 and %v in float32", i, x, want)
		}
	}
}
