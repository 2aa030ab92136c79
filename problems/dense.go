package problems

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/batchsolve/batchsolve/tensorops"
)

// maxDrawnEntries bounds the matrices that are drawn for one instance.
const maxDrawnEntries = 1 << 26

// denseOfRows returns a matrix that is written out in a spec.
func denseOfRows(rows [][]float64) (*mat.Dense, error) {
	for i, row := range rows {
		if len(row) != len(rows[0]) {
			return nil, fmt.Errorf("row %d has %d numbers and row 1 has %d; all need the same", i+1, len(row), len(rows[0]))
		}
	}
	entries := slices.Concat(rows...)
	if !slices.ContainsFunc(entries, func(x float64) bool { return x != 0 }) {
		return nil, errors.New("needs an entry that is not zero")
	}
	return mat.NewDense(len(rows), len(rows[0]), entries), nil
}

// normalDense returns a matrix of standard normal draws.
func normalDense(rng *rand.Rand, rows, cols int) *mat.Dense {
	entries := make([]float64, rows*cols)
	for k := range entries {
		entries[k] = rng.NormFloat64()
	}
	return mat.NewDense(rows, cols, entries)
}

func affineOf(m mat.Matrix) tensorops.Affine {
	return tensorops.Affine{Matrix: mat.DenseCopyOf(m).RawMatrix().Data}
}

// asSamples returns the rows of a, which must not be a view, with the given targets.
func asSamples(a *mat.Dense, targets []float64) samples {
	return samples{dim: a.RawMatrix().Cols, features: a.RawMatrix().Data, targets: targets}
}

// squaredSpectralNorm returns ‖a‖₂².
func squaredSpectralNorm(a *mat.Dense) float64 {
	return asSamples(a, make([]float64, a.RawMatrix().Rows)).squaredNorm(new([]float64))
}

func repeated(x float64, n int) []float64 { return slices.Repeat([]float64{x}, n) }
