package problems

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/batchsolve/batchsolve/tensorops"
)

// Near a solution, a metric is a difference of numbers that agree in almost all
// their digits. This file keeps such differences accurate in either precision,
// by holding a number as a leading part and the small remainder.

// A pair stands for high + low.
type pair struct{ high, low tensorops.Value }

// exactly returns the pair of a value that has no remainder.
func exactly(x tensorops.Value) pair { return pair{high: x} }

func (p pair) rounded() tensorops.Value {
	if !p.low.Defined() {
		return p.high
	}
	return p.high.Add(p.low)
}

// less returns p − q, which is accurate also where the two are close.
func (p pair) less(q pair) tensorops.Value {
	return pair{p.high.Sub(q.high).Sub(q.low), p.low}.rounded()
}

// split returns numbers as a pair whose high part is exact in float32, given the way to make a value of them.
func split(numbers []float64, value func([]float64) tensorops.Value) pair {
	high, low := slices.Clone(numbers), make([]float64, len(numbers))
	for k, x := range numbers {
		if math.Abs(x) <= math.MaxFloat32 {
			high[k] = float64(float32(x))
			low[k] = x - high[k]
		}
	}
	return pair{value(high), value(low)}
}

// tableOf returns the way to make a value with one frame of a shape.
func tableOf(shape tensorops.Shape) func([]float64) tensorops.Value {
	return func(numbers []float64) tensorops.Value { return tensorops.Table(shape, numbers) }
}

// coarse rounds x to the precision of sigma, which must be larger.
func coarse(x, sigma tensorops.Value) tensorops.Value { return x.Add(sigma).Sub(sigma) }

// manyRows is the number from which each stage of a mean is needed twice.
const manyRows = 1 << 16

// meanOf returns the mean of the rows. A plain sum loses a digit for every
// tenfold of them. So it only gives a centre, which a second pass corrects to
// the nearest number. A third finds the remainder: it rounds the deviations so
// coarsely that their sum is exact, and sums apart what that leaves out (Rump,
// Ogita and Oishi, "Accurate floating-point summation").
func meanOf(x tensorops.Value) pair {
	rows, centre := x.Domain().Rows(), x.Mean()
	if rows > manyRows {
		centre = centre.Add(x.Sub(centre).Mean())
	}
	rough := x.Sub(centre)
	sigma := rough.Abs().Sum().Scale(4)
	centre = centre.Add(rough.Mean())

	// Knuth's two-sum gives the rounding error of the deviation.
	d := x.Sub(centre)
	shift := d.Sub(x)
	lost := x.Sub(d.Sub(shift)).Sub(centre.Add(shift))
	leading := coarse(d, sigma)
	sum, rest := leading.Sum(), d.Sub(leading)
	if rows > manyRows { // the rest has mixed signs, so its sum grows as a square root
		next := coarse(rest, sigma.Scale(0x1p-20*math.Sqrt(float64(rows))))
		sum, rest = sum.Add(next.Sum()), rest.Sub(next)
	}
	sum = sum.Add(rest.Add(lost).Sum())
	return pair{centre, sum.Div(tensorops.Const(float64(rows)))}
}

// beyondBall returns ‖w‖ − radius for each row, accurately also near the
// sphere. There the squares of the ten leading bits of w have an exact sum.
func beyondBall(w tensorops.Value, radius float64) tensorops.Value {
	if !(radius > 1e-15 && radius < 1e15) { // its square is no float32
		return w.Norm().Sub(tensorops.Const(radius))
	}
	grid := math.Ldexp(1, math.Ilogb(radius)-9)
	leading := w.Scale(1 / grid).Add(tensorops.Const(0.5)).Floor().Scale(grid)
	square := pair{squaredNorm(leading), w.Sub(leading).Dot(w.Add(leading))}
	return square.less(split([]float64{radius * radius}, point)).Div(w.Norm().Add(tensorops.Const(radius)))
}

// A splitMatrix is a matrix as its eight leading bits and the rest. The product
// of the former with the leading bits of a vector has no rounding error.
type splitMatrix struct {
	high, low func(x tensorops.Value) tensorops.Value
}

// appendLeading appends a row's entries, rounded to the eight leading bits of the largest.
func appendLeading(leading, row []float64) []float64 {
	_, exponent := math.Frexp(floats.Norm(row, math.Inf(1)))
	for _, a := range row {
		leading = append(leading, math.Ldexp(math.Round(math.Ldexp(a, 8-exponent)), exponent-8))
	}
	return leading
}

// newSplitDense is like [tensorops.NewDense], for blocks without a bias whose inputs are one row.
func newSplitDense(to, from tensorops.Shape, matrices [][]float64) splitMatrix {
	var high, low []tensorops.Affine
	for _, matrix := range matrices {
		leading := make([]float64, 0, len(matrix))
		for row := range slices.Chunk(matrix, from.Dim) {
			leading = appendLeading(leading, row)
		}
		high = append(high, tensorops.Affine{Matrix: leading})
		low = append(low, tensorops.Affine{Matrix: floats.SubTo(make([]float64, len(matrix)), matrix, leading)})
	}
	return splitMatrix{tensorops.NewDense(to, from, high).Apply, tensorops.NewDense(to, from, low).Apply}
}

// splitRows is like newSplitDense, for sparse samples.
func splitRows(rows *tensorops.Domain, s samples) splitMatrix {
	leading := make([]float64, 0, len(s.values()))
	for k := range s.len() {
		leading = appendLeading(leading, s.valuesOf(k))
	}
	product := func(values []float64) func(tensorops.Value) tensorops.Value {
		m := newRowMatrix(rows, s, values, nil)
		return func(x tensorops.Value) tensorops.Value { return m.times(x, nil) }
	}
	return splitMatrix{product(leading), product(floats.SubTo(make([]float64, len(leading)), s.values(), leading))}
}

func (m splitMatrix) apply(x pair) pair {
	leading := coarse(x.high, x.high.Abs().RowMax().Scale(0x1p17))
	rest := pair{x.high.Sub(leading), x.low}.rounded()
	return pair{m.high(leading), m.high(rest).Add(m.low(x.rounded()))}
}

// residuals returns the function that gives u for every sample at one point,
// accurately also where the samples are fitted almost exactly.
func (r *risk) residuals() func(x pair) tensorops.Value {
	perSample := tensorops.Shape{Domain: r.whole().rows, Dim: 1}
	matrices := sync.OnceValue(func() splitMatrix {
		if r.sparse != nil {
			return splitRows(perSample.Domain, r.samples)
		}
		var features [][]float64
		for i := range r.agents.Members {
			features = append(features, r.held(i).features)
		}
		return newSplitDense(perSample, tensorops.Shape{Domain: r.agents.Domain, Dim: r.dim}, features)
	})
	return func(x pair) tensorops.Value {
		return matrices().apply(x).less(split(floats.ScaleTo(make([]float64, r.len()), -1, r.offsets), tableOf(perSample)))
	}
}
