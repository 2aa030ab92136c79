package equation

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/batchsolve/batchsolve/tensorops"
	"github.com/batchsolve/batchsolve/tensorops/cpu"
)

var roundoffs = map[tensorops.Precision]float64{tensorops.Float32: 0x1p-24, tensorops.Float64: 0x1p-53}

func rounded(p tensorops.Precision, x float64) float64 {
	if p == tensorops.Float32 {
		return float64(float32(x))
	}
	return x
}

// computed applies f in a program to each pair of numbers.
func computed(t *testing.T, p tensorops.Precision, f func(a, b value) value, pairs [][2]float64) []float64 {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	var a, b []float64
	for _, pair := range pairs {
		a, b = append(a, pair[0]), append(b, pair[1])
	}
	shape := tensorops.Shape{Domain: tensorops.Global, Dim: len(pairs)}
	var r tensorops.Routine
	r.Set(tensorops.NewVar("result", shape), f(tensorops.Table(shape, a), tensorops.Table(shape, b)))
	executable, err := cpu.Fastest().Compile(tensorops.Compile(p, &r))
	must(err)
	m, err := executable.NewMachine(1, 1)
	must(err)
	defer func() { must(m.Close()) }()
	must(m.Reset(1, 0, make([]tensorops.Lane, 1)))
	must(m.Run(0, tensorops.Clock{Round: 1}))
	results, err := m.Read(0)
	must(err)
	return results
}

func powerOfVariables(a, b value) value {
	return power(nil, &term{args: [3]*term{{kind: variable}, {kind: variable}}}, []value{a, b})
}

func TestPowersThatFitAreExact(t *testing.T) {
	for p, roundoff := range roundoffs {
		pairs, want := [][2]float64{{2, 100}, {2, -100}, {0.5, 7}, {1.5, 3}, {10, -2}}, []float64{0x1p100, 0x1p-100, 0x1p-7, 3.375, rounded(p, 0.01)}
		for base := 2.0; base <= 200; base++ {
			for n, y := 1.0, base; y*roundoff <= 1; n, y = n+1, y*base {
				pairs, want = append(pairs, [2]float64{base, n}, [2]float64{-base, n}, [2]float64{y, 1 / n}), append(want, y, y*(1-2*math.Mod(n, 2)), base)
			}
			if base <= 16 {
				pairs, want = append(pairs, [2]float64{base * base, 1.5}), append(want, base*base*base)
			}
		}
		for k, got := range computed(t, p, powerOfVariables, pairs) {
			if folded := rounded(p, foldPower(pairs[k][0], pairs[k][1])); got != want[k] || folded != want[k] {
				t.Errorf("%v: %v^%v is %v, and folded %v; want %v", p, pairs[k][0], pairs[k][1], got, folded, want[k])
			}
		}
	}
}

func TestOtherPowersAreThoseOfTheLogarithm(t *testing.T) {
	var pairs [][2]float64
	for k := 2.0; k < 300; k++ {
		pairs = append(pairs, [2]float64{0.99, k}, [2]float64{k, -0.5}, [2]float64{k*k + 1, 0.5}, [2]float64{k, 0.7})
	}
	for p := range roundoffs {
		want := computed(t, p, value.Pow, pairs)
		for k, got := range computed(t, p, powerOfVariables, pairs) {
			if got != want[k] {
				t.Errorf("%v: %v^%v is %v, want %v", p, pairs[k][0], pairs[k][1], got, want[k])
			}
		}
	}
}

func TestRemaindersAreExact(t *testing.T) {
	for p := range roundoffs {
		pairs, random := [][2]float64{{1, rounded(p, 0.1)}, {1e9, 7}, {-1e9, 7}, {6, -3}, {-0x1p-70, 1}}, rand.New(rand.NewPCG(1, 2))
		decades := map[tensorops.Precision]float64{tensorops.Float32: 36, tensorops.Float64: 80}[p]
		for range 1000 {
			b := rounded(p, random.NormFloat64())
			pairs = append(pairs, [2]float64{rounded(p, b*(2*random.Float64()-1)*math.Pow(10, decades*random.Float64())), b})
		}
		for k, got := range computed(t, p, modulo, pairs) {
			a, b := new(big.Rat).SetFloat64(pairs[k][0]), new(big.Rat).SetFloat64(pairs[k][1])
			quotient := new(big.Rat).Quo(a, b)
			quotient.SetInt(new(big.Int).Div(quotient.Num(), quotient.Denom()))
			want, _ := a.Sub(a, b.Mul(b, quotient)).Float64()
			if folded := foldModulo(pairs[k][0], pairs[k][1]); got != rounded(p, want) || folded != want {
				t.Errorf("%v: %v %% %v is %v, and folded %v; want %v", p, pairs[k][0], pairs[k][1], got, folded, want)
			}
		}
	}
}

func TestFunctionsKeepTheirRelativeAccuracy(t *testing.T) {
	for name, want := range map[string]func(float64) float64{
		"tanh": math.Tanh, "exp": math.Exp,
		"softplus": func(x float64) float64 { return math.Log1p(math.Exp(x)) },
		"sigmoid":  func(x float64) float64 { return 1 / (1 + math.Exp(-x)) },
	} {
		f := func(v, _ value) value { return functions()[name].lower(nil, nil, []value{v}) }
		for p, roundoff := range roundoffs {
			var pairs [][2]float64
			for x := 1e-12; x < 80; x *= 1.03 {
				pairs = append(pairs, [2]float64{rounded(p, x)}, [2]float64{rounded(p, -x)})
			}
			for k, got := range computed(t, p, f, pairs) {
				if x := pairs[k][0]; !(math.Abs(got/want(x)-1) <= 12*roundoff) {
					t.Errorf("%v: %s(%v) is %v, want %v", p, name, x, got, want(x))
				}
			}
		}
	}
}
