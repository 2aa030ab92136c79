package problems

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/batchsolve/batchsolve/internal/codegen/gemm"
	"github.com/batchsolve/batchsolve/problems/internal/optimum"
)

// A softmaxObjective is the sum of the cross-entropies and the l2 term, in plain numbers. X is [class][feature].
type softmaxObjective struct {
	samples
	classes  int
	l2       float64
	multiply *gemm.Multiplier[float64]
	// probabilities are those of the last gradient's point.
	probabilities []float64
	// weights are those of the samples, or nil for ones.
	weights []float64
}

func newSoftmaxObjective(s samples, classes int, l2 float64) *softmaxObjective {
	return &softmaxObjective{s, classes, l2, gemm.Fastest[float64](gemm.Shape{Inputs: s.dim, Outputs: classes}), make([]float64, s.len()*classes), nil}
}

func (f *softmaxObjective) weight(sample int) float64 {
	if f.weights == nil {
		return 1
	}
	return f.weights[sample]
}

func (f *softmaxObjective) minimise() optimum.Result {
	return optimum.Smooth{Gradient: f.gradient, HessianTimes: f.hessianTimes, Diagonal: f.diagonal}.Minimise(make([]float64, f.dim*f.classes))
}

// pass sets dst to l2·x + Aᵀ·g(Ax), where g changes the scores of one sample in place. It takes
// the samples in blocks that stay in cache between the two products.
func (f *softmaxObjective) pass(dst, x []float64, g func(sample int, scores []float64)) {
	if f.sparse != nil {
		f.sparsePass(dst, x, g)
		return
	}
	const block = 64
	c, padded := f.classes, func(n int) []float64 { return make([]float64, n, n+gemm.Slack) }
	weights, scores, sums := padded(len(x)), padded(block*c), padded(len(x))
	copy(weights, x)
	floats.ScaleTo(sums, f.l2, x)
	for first := 0; first < f.len(); first += block {
		some := gemm.Factors{Owners: 1, Rows: min(block, f.len()-first), A: gemm.At(f.row(first)), Y: gemm.At(scores)}
		some.W = gemm.At(weights)
		f.multiply.Times(&some)
		for r := range some.Rows {
			g(first+r, scores[r*c:][:c])
		}
		some.W = gemm.At(sums)
		f.multiply.Combine(&some, true)
	}
	copy(dst, sums)
}

// sparsePass works on the transposes, where the classes of a feature lie together.
func (f *softmaxObjective) sparsePass(dst, x []float64, g func(sample int, scores []float64)) {
	weights, sums := mat.DenseCopyOf(mat.NewDense(f.classes, f.dim, x).T()), mat.NewDense(f.dim, f.classes, nil)
	sums.Scale(f.l2, weights)
	scores := make([]float64, f.classes)
	for k := range f.len() {
		columns, values := f.sparse.Row(k)
		clear(scores)
		for e, j := range columns {
			floats.AddScaled(scores, values[e], weights.RawRowView(int(j)))
		}
		g(k, scores)
		for e, j := range columns {
			floats.AddScaled(sums.RawRowView(int(j)), values[e], scores)
		}
	}
	mat.NewDense(f.classes, f.dim, dst).Copy(sums.T())
}

func (f *softmaxObjective) gradient(dst, x []float64) (value float64) {
	f.pass(dst, x, func(k int, scores []float64) {
		total, class := floats.LogSumExp(scores), int(f.targets[k])
		value += f.weight(k) * (total - scores[class])
		for c, score := range scores {
			scores[c] = math.Exp(score - total)
		}
		copy(f.probabilities[k*f.classes:], scores)
		scores[class]--
		floats.Scale(f.weight(k), scores)
	})
	return value + f.l2/2*floats.Dot(x, x)
}

func (f *softmaxObjective) hessianTimes(dst, v []float64) {
	f.pass(dst, v, func(k int, changes []float64) {
		p := f.probabilities[k*f.classes:][:f.classes]
		floats.AddConst(-floats.Dot(p, changes), changes)
		floats.Mul(changes, p)
		floats.Scale(f.weight(k), changes)
	})
}

// diagonal is alike for all classes, so that the search stays among the X whose classes sum to zero.
func (f *softmaxObjective) diagonal(dst []float64) {
	for j, square := range f.SquaredColumnNorms() {
		for class := range f.classes {
			dst[class*f.dim+j] = f.l2 + square/float64(8*f.classes)
		}
	}
}

// logProbabilities returns those of each sample and class at x.
func (f *softmaxObjective) logProbabilities(x []float64) (logs []float64) {
	f.pass(slices.Clone(x), x, func(_ int, scores []float64) {
		floats.AddConst(-floats.LogSumExp(scores), scores)
		logs = append(logs, scores...)
	})
	return logs
}
