package stats

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func numbers(s Summary) []float64 {
	return []float64{s.Mean, s.Std, s.Low, s.High, s.Min, s.Q05, s.Median, s.Q95, s.Max}
}

// The expected values are those of NumPy and scipy.stats.t.interval.
func TestSummarise(t *testing.T) {
	nan := math.NaN()
	for _, c := range []struct {
		name         string
		values       []float64
		instances, n int
		interval     bool
		want         []float64
	}{
		{"plain", []float64{9, 2, nan, 4, 4, math.Inf(1), 7}, 1, 5, true, []float64{5.2, 2.7748873851, 1.7545222348, 8.6454777652, 2, 2.4, 4, 8.6, 9}},
		{"instances", []float64{1, 3, nan, nan, 10, nan, 4, 6}, 4, 5, true, []float64{5.6666666667, 3.4205262753, -4.3728563694, 15.706189703, 1, 1.4, 4, 9.2, 10}},
		{"one instance left", []float64{1, 3, nan, nan}, 2, 2, false, []float64{2, math.Sqrt2, 2, 2, 1, 1.1, 2, 2.9, 3}},
		{"one value", []float64{-3}, 1, 1, false, []float64{-3, 0, -3, -3, -3, -3, -3, -3, -3}},
		{"none", []float64{nan}, 1, 0, false, make([]float64, 9)},
	} {
		// Squares would overflow or vanish at these scales.
		for _, scale := range []float64{1, 1e300, 1e-300} {
			values := slices.Clone(c.values)
			for i := range values {
				values[i] *= scale
			}
			s := Summarise(values, c.instances)
			near := func(got, want float64) bool { return math.Abs(got/scale-want) < 1e-9 }
			if s.N != c.n || s.HasInterval != c.interval || !slices.EqualFunc(numbers(s), c.want, near) {
				t.Errorf("%s, times %g: got %+v", c.name, scale, s)
			}
		}
	}
}

func TestEqualValuesHaveNoSpread(t *testing.T) {
	for _, x := range []float64{0, 0.1, -1.0 / 3, 5e-324, math.MaxFloat64} {
		for _, n := range []int{3, 21, 3000} {
			for _, instances := range []int{1, 3} {
				if s := Summarise(slices.Repeat([]float64{x}, n), instances); !slices.Equal(numbers(s), []float64{x, 0, x, x, x, x, x, x, x}) {
					t.Errorf("%d times %g gives %+v", n, x, s)
				}
			}
		}
	}
}

func TestExtremesStayFinite(t *testing.T) {
	for _, x := range numbers(Summarise([]float64{math.MaxFloat64, -math.MaxFloat64}, 1)) {
		if math.IsNaN(x) || math.IsInf(x, 0) {
			t.Errorf("got %v", x)
		}
	}
}

func TestPartitionAgreesWithSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		values, levels := make([]float64, 1+random.IntN(200)), 1+random.IntN(300)
		for i := range values {
			values[i] = float64(random.IntN(levels))
		}
		sorted, k := slices.Sorted(slices.Values(values)), random.IntN(len(values))
		if Partition(values, k); slices.Max(values[:k+1]) != sorted[k] || slices.Min(values[k:]) != sorted[k] || values[k] != sorted[k] {
			t.Fatalf("element %d of %v", k, values)
		}
	}
}

// Replicas of one instance share most of their variance, so an interval that
// took them as independent would cover the mean far too rarely.
func TestIntervalsCoverTheMean(t *testing.T) {
	const trials = 2000
	random, covered, values := rand.New(rand.NewPCG(2, 2)), 0.0, make([]float64, 4*10)
	for range trials {
		for instance := range slices.Chunk(values, 10) {
			shared := random.NormFloat64()
			for i := range instance {
				instance[i] = shared + 0.3*random.NormFloat64()
			}
		}
		if s := Summarise(values, 4); s.Low < 0 && 0 < s.High {
			covered++
		}
	}
	if share := covered / trials; math.Abs(share-0.95) > 0.015 {
		t.Errorf("the interval covers the mean in %v of the trials", share)
	}
}
