package kernels

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/batchsolve/batchsolve/internal/numeric/fused"
)

func TestFMA32RoundsOnce(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	exact := func(x float32) *big.Float { return new(big.Float).SetPrec(600).SetFloat64(float64(x)) }
	naiveErrors := 0
	for range 20000 {
		// The product is a hair below half a unit in the last place of c.
		hair, scale := float32(1+rng.IntN(40))*0x1p-23, float32(math.Ldexp(1, rng.IntN(200)-130))
		a, b := (1+hair)*scale*float32(1-2*rng.IntN(2)), (1-hair)*0x1p-24
		c := (1 + rng.Float32()) * scale
		sum := exact(a)
		want, _ := sum.Add(sum.Mul(sum, exact(b)), exact(c)).Float32()
		if got := fused.MulAdd32(a, b, c); got != want {
			t.Fatalf("fused.MulAdd32(%g, %g, %g) = %g, want %g", a, b, c, got, want)
		}
		if float32(math.FMA(float64(a), float64(b), float64(c))) != want {
			naiveErrors++
		}
	}
	if naiveErrors == 0 {
		t.Error("no case exercised double rounding")
	}
}

func testElementaryFunctions[F Float](t *testing.T) {
	f, rng := formatOf[F](), rand.New(rand.NewPCG(5, 6))
	tolerance := math.Ldexp(3, -f.FractionBits)
	check := func(name string, x, got F, want float64) {
		t.Helper()
		if float64(got) != want && !(math.Abs(float64(got)-want) <= tolerance*math.Abs(want) && !math.IsInf(want, 0)) {
			t.Fatalf("%s(%v) = %v, want %v", name, x, got, want)
		}
	}
	for range 50000 {
		x := F(2*rng.Float64()-1) * (f.expHigh - 2) / F(1+99*rng.IntN(2))
		check("exp", x, exp(x), math.Exp(float64(x)))
		check("sigmoid", x, sigmoid(x), 1/(1+math.Exp(-float64(x))))
		for _, y := range []F{exp(x), F(0.5 + rng.Float64())} {
			check("log", y, log(y), math.Log(float64(y)))
		}
	}
	tiny := fromBits[F](1)
	_, exponent := math.Frexp(float64(tiny))
	check("log", tiny, log(tiny), float64(exponent-1)*math.Ln2)
	check("log", 0, log(F(0)), math.Inf(-1))
	check("log", f.infinity, log(f.infinity), math.Inf(1))
	check("exp", 1000, exp(F(1000)), math.Inf(1))
	check("exp", -1000, exp(F(-1000)), 0)
	check("sigmoid", -1000, sigmoid(F(-1000)), 0)
	for _, x := range []F{log(F(-1)), log(f.nan), exp(f.nan), clamp(f.nan, 0, 1)} {
		if !math.IsNaN(float64(x)) {
			t.Errorf("got %v, want NaN", x)
		}
	}
}

func TestElementaryFunctions(t *testing.T) {
	bothPrecisions(t, testElementaryFunctions[float32], testElementaryFunctions[float64])
}
