// Package matmul multiplies large matrices during set-up. It uses the kernels of
// the CPU back end, which on AVX2 take about half gonum's time for a large Gram
// matrix, and give the same bits on every CPU and with any number of threads.
package matmul

import (
	"runtime"
	"sync"
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"github.com/batchsolve/batchsolve/kernels"
)

const (
	// A piece of the result is so many rows by one vector, and is summed in registers.
	pieceRows = 6
	lanes     = kernels.VectorBytes / 8
	// vectorUnits is the offset of one vector in a kernels.Block.
	vectorUnits = kernels.VectorBytes / kernels.OffsetUnit
)

// Worthwhile is the size from which [Product] repays its copies and goroutines.
const Worthwhile = 64

// Product returns ab. It panics if their sizes do not match.
func Product(a, b mat.Matrix) *mat.Dense {
	left, right := viewOf(a), viewOf(b)
	if left.cols != right.rows {
		panic(mat.ErrShape)
	}
	result := mat.NewDense(left.rows, right.cols, nil)
	weights, blocks := pack(left)
	tiers := kernels.Tiers()
	dense := tiers[len(tiers)-1].Float64.Dense

	var group sync.WaitGroup
	workers := runtime.GOMAXPROCS(0)
	strips := (right.cols + lanes - 1) / lanes
	for w := range min(workers, strips) {
		group.Go(func() {
			in, out := make([][lanes]float64, right.rows), make([][lanes]float64, left.rows)
			args := kernels.Args{Weights: unsafe.Pointer(&weights[0]), Blocks: blocks}
			args.In[0].Data, args.Dst.Data = unsafe.Pointer(&in[0]), unsafe.Pointer(&out[0])
			for first := w * lanes; first < right.cols; first += workers * lanes {
				for k := range in {
					for l := range min(lanes, right.cols-first) {
						in[k][l] = right.at(k, first+l)
					}
				}
				dense(&args, 0, len(blocks))
				for i := range out {
					copy(result.RawRowView(i)[first:], out[i][:])
				}
			}
		})
	}
	group.Wait()
	return result
}

// pack returns the rows of a as blocks of a dense product without biases, in the order in which it reads them.
func pack(a view) (weights []float64, blocks []kernels.Block) {
	weights = make([]float64, 0, a.rows*(a.cols+1))
	for first := 0; first < a.rows; first += pieceRows {
		n := min(pieceRows, a.rows-first)
		blocks = append(blocks, kernels.Block{Out: uint32(first * vectorUnits), Inputs: uint32(a.cols), Outputs: uint32(n), Weights: int64(8 * len(weights))})
		weights = weights[:len(weights)+n]
		for k := range a.cols {
			for i := range n {
				weights = append(weights, a.at(first+i, k))
			}
		}
	}
	return weights, blocks
}

// A view reads a matrix or its transpose without a call through an interface.
type view struct {
	data                         []float64
	rows, cols, rowStep, colStep int
}

func viewOf(m mat.Matrix) view {
	switch m := m.(type) {
	case *mat.Dense:
		raw := m.RawMatrix()
		return view{raw.Data, raw.Rows, raw.Cols, raw.Stride, 1}
	case mat.Transpose:
		v := viewOf(m.Matrix)
		return view{v.data, v.cols, v.rows, v.colStep, v.rowStep}
	}
	return viewOf(mat.DenseCopyOf(m))
}

func (v *view) at(i, j int) float64 { return v.data[i*v.rowStep+j*v.colStep] }
