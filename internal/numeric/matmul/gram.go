package matmul

import (
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/batchsolve/batchsolve/internal/codegen/gemm"
)

// blockRows is the number of rows that a [Gram] takes at a time.
const blockRows = 64

// A Gram sums weight·row·rowᵀ over rows that come one by one. It serves one goroutine.
type Gram struct {
	dim        int
	multiplier *gemm.Multiplier[float64]
	// The rows that wait are copied into plain, and times their weights into scaled.
	sum, plain, scaled []float64
	rows               int
}

// spare keeps the work space of a Gram, as one is wanted for each of many agents.
var spare sync.Pool

// NewGram returns an empty sum for rows of so many elements.
func NewGram(dim int) *Gram {
	if g, ok := spare.Get().(*Gram); ok && g.dim == dim {
		return g
	}
	matrix := func(rows int) []float64 { return make([]float64, rows*dim, rows*dim+gemm.Slack) }
	return &Gram{
		dim: dim, multiplier: gemm.Fastest[float64](gemm.Shape{Inputs: dim, Outputs: dim}),
		sum: matrix(dim), plain: matrix(blockRows), scaled: matrix(blockRows),
	}
}

// Add adds the term of a row.
func (g *Gram) Add(row []float64, weight float64) {
	at := g.rows * g.dim
	copy(g.plain[at:], row)
	floats.ScaleTo(g.scaled[at:][:g.dim], weight, row)
	if g.rows++; g.rows == blockRows {
		g.flush()
	}
}

func (g *Gram) flush() {
	waiting := gemm.Factors{Owners: 1, Rows: g.rows, A: gemm.At(g.plain), W: gemm.At(g.sum), Y: gemm.At(g.scaled)}
	g.multiplier.Combine(&waiting, true)
	g.rows = 0
}

// Finish adds the sum to a matrix in row-major order. It is symmetric only up to rounding. Then g is spent.
func (g *Gram) Finish(dst []float64) {
	g.flush()
	floats.Add(dst[:len(g.sum)], g.sum)
	clear(g.sum)
	spare.Put(g)
}

// AddGramTimes adds Aᵀ·diag(weights)·A·x to dst, where A has a row for each weight. It reads A once.
func AddGramTimes(dst, a, weights, x []float64) {
	// Tiles read a little beyond their rows, so they leave the last ones alone. They cannot skip any.
	const blockBytes, fewestRows = 128 << 10, 8
	dim, tiled := len(x), 0
	used := floats.Count(func(weight float64) bool { return weight != 0 }, weights)
	if used >= max(Worthwhile, len(weights)/2) && dim >= Worthwhile {
		tiled = (len(weights)*dim - gemm.Slack) / dim
		block := max(blockBytes/8/dim, fewestRows)
		multiplier := gemm.Fastest[float64](gemm.Shape{Inputs: dim, Outputs: 1})
		padded := func(v []float64) []float64 { return append(make([]float64, 0, len(v)+gemm.Slack), v...) }
		x, sums, y := padded(x), padded(dst), padded(make([]float64, block))
		for first := 0; first < tiled; first += block {
			rows := min(block, tiled-first)
			f := gemm.Factors{Owners: 1, Rows: rows, A: gemm.At(a[first*dim:]), W: gemm.At(x), Y: gemm.At(y)}
			multiplier.Times(&f)
			floats.Mul(y[:rows], weights[first:][:rows])
			f.W = gemm.At(sums)
			multiplier.Combine(&f, true)
		}
		copy(dst, sums)
	}
	for k := tiled; k < len(weights); k++ {
		if row := a[k*dim:][:dim]; weights[k] != 0 {
			floats.AddScaled(dst, weights[k]*floats.Dot(row, x), row)
		}
	}
}
