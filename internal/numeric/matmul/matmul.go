// Package matmul multiplies large matrices during set-up. It uses the tiles of the CPU
// back end, which give the same bits on every CPU and with any number of threads.
package matmul

import (
	"runtime"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/batchsolve/batchsolve/internal/codegen/gemm"
)

// Worthwhile is the size from which [Product] repays its copies and goroutines.
const Worthwhile = 64

// panelColumns is the width of the part of the result that a thread takes at a time.
const panelColumns = 96

// Product returns ab. It panics if their sizes do not match.
func Product(a, b mat.Matrix) *mat.Dense {
	rows, inner := a.Dims()
	terms, columns := b.Dims()
	if inner != terms {
		panic(mat.ErrShape)
	}
	left, right, result := mat.DenseCopyOf(a), mat.DenseCopyOf(b), mat.NewDense(rows, columns, nil)
	panel := func(rows, width int) *mat.Dense {
		return mat.NewDense(rows, width, make([]float64, rows*width, rows*width+gemm.Slack))
	}
	operand := func(m *mat.Dense) gemm.Operand { return gemm.At(m.RawMatrix().Data) }
	var group sync.WaitGroup
	workers := runtime.GOMAXPROCS(0)
	for w := range workers {
		group.Go(func() {
			for first := w * panelColumns; first < columns; first += workers * panelColumns {
				width := min(panelColumns, columns-first)
				in, out := panel(inner, width), panel(rows, width)
				in.Copy(right.Slice(0, inner, first, first+width))
				gemm.Fastest[float64](gemm.Shape{Inputs: width, Outputs: inner}).
					Expand(&gemm.Factors{Owners: 1, Rows: rows, A: operand(out), W: operand(in), Y: operand(left)})
				result.Slice(0, rows, first, first+width).(*mat.Dense).Copy(out)
			}
		})
	}
	group.Wait()
	return result
}
