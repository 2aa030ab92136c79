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
		if !mat.EqualApprox(pseudoInverse(a), &want, 1e-11) {
			t.Errorf("%v: the pseudo-inverse differs", size)
		}
	}
}
