package problems

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestNormAndPseudoInverseAgreeWithTheSVD(t *testing.T) {
	for _, size := range [][2]int{{3, 5}, {5, 3}, {70, 101}, {101, 70}} {
		a := normalDense(rand.New(rand.NewPCG(1, 2)), size[0], size[1])
		var svd mat.SVD
		if !svd.Factorize(a, mat.SVDThin) {
			t.Fatal("no SVD")
		}
		values := svd.Values(nil)
		if got, want := squaredSpectralNorm(a), values[0]*values[0]; math.Abs(got/want-1) > 1e-12 {
			t.Errorf("%v: the squared norm is %v, want %v", size, got, want)
		}
		var want mat.Dense
		svd.SolveTo(&want, mat.NewDiagDense(size[0], repeated(1, size[0])), len(values))
		if got, rank := pseudoInverse(a); rank != len(values) || !mat.EqualApprox(got, &want, 1e-11) {
			t.Errorf("%v: the pseudo-inverse differs", size)
		}
	}
}

func TestNormOfLargeMatricesWithKnownSingularValues(t *testing.T) {
	const n = 80
	for name, singular := range map[string]func(i int) float64{
		"zero":          func(int) float64 { return 0 },
		"all equal":     func(int) float64 { return 3 },
		"rank one":      func(i int) float64 { return float64(max(1-i, 0)) },
		"a close pair":  func(i int) float64 { return 1 / (1 + float64(i/2) + 1e-5*float64(i)) },
		"crowded above": func(i int) float64 { return math.Cos(float64(i) / n) },
		"tiny":          func(i int) float64 { return 1e-100 / float64(i+1) },
		"huge":          func(i int) float64 { return 1e100 / float64(i+1) },
	} {
		a := mat.NewDense(n, n, nil)
		for i := range n {
			for j := range n { // row i of the orthogonal sine transform
				a.Set(i, j, singular(i)*math.Sqrt(2.0/(n+1))*math.Sin(float64((i+1)*(j+1))*math.Pi/(n+1)))
			}
		}
		if got, want := squaredSpectralNorm(a), singular(0)*singular(0); !(math.Abs(got-want) <= 1e-11*want) {
			t.Errorf("%s: the squared norm is %v, want %v", name, got, want)
		}
	}
}
