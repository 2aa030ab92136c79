package gemm

import (
	"math/bits"
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

// For a short row, adding up the partial sums in a register costs more than their terms do. So with several outputs
// and one lane, Times can transpose W and run its vectors across the outputs. Each partial sum then has its own.

// suitsAcross reports whether that is quicker for an owner with so many rows.
func (l *layout) suitsAcross(rows int) bool {
	// These are cycles: for a multiply-add, for the total of an output, and for transposing a vector.
	const term, total, transposing, mostBytes, mostInputs = 0.6, 0.25, 2, 24 << 10, 128
	if l.Lanes > 1 || l.Outputs == 1 || l.Inputs > mostInputs || l.Inputs*l.Outputs*l.elementBytes > mostBytes {
		return false
	}
	width := l.set.RegisterBytes / l.elementBytes
	along := float64(l.Outputs) * (term*float64(divideUp(l.Inputs, width)) + total*float64(l.partials()))
	return float64(l.outputVectors())*(float64(l.Inputs)*(term+transposing/float64(rows))+1) < along
}

func (l *layout) outputVectors() int { return divideUp(l.Outputs*l.elementBytes, l.set.RegisterBytes) }

// acrossTile returns the most rows and vectors of outputs in a tile. Each needs a sum at each level of the halving.
func (l *layout) acrossTile() (height, vectors int) {
	vectors = min(l.outputVectors(), 2)
	return max((l.set.Registers-vectors-1)/bits.Len(uint(l.partials()))/vectors, 1), vectors
}

// dotsAcross writes that kernel.
func (w *writer) dotsAcross() {
	l, fetcher := w.layout, w.newFetcher()
	_, most := l.acrossTile()
	vectorBytes := l.Inputs * w.RegisterBytes
	transposed := w.Reserve(l.outputVectors() * vectorBytes) // as [vector of outputs][input]
	w.eachTile(func(weights ir.Int) {
		to := w.Address(transposed)
		w.inChunks(l.Outputs, w.Lanes(), func(outputs int) {
			w.transposeRows(ir.At(weights), outputs, func(i int, column ir.Source) {
				w.Store(ir.At(to).Plus(i*w.RegisterBytes), column)
			})
			w.Advance(weights, outputs*l.Inputs*l.unit())
			w.Advance(to, vectorBytes)
		})
	}, func(height int, first, _, y ir.Int) {
		if fetcher != nil {
			w.fetchBytes(w.rowsFrom(w.nextFetch(fetcher, height), height, 0).starts, l.rowBytes())
		}
		rows := w.rowsFrom(first, height, 0).starts
		columns := w.Address(transposed)
		w.inChunks(l.Outputs, most*w.Lanes(), func(outputs int) {
			vectors := divideUp(outputs, w.Lanes())
			for k, sum := range w.partialsFrom(0, 1, rows, ir.At(columns), vectors) {
				o := k % vectors * w.Lanes()
				w.StoreFirst(ir.At(y).Plus((k/vectors*l.Outputs+o)*l.unit()), sum, outputs-o)
			}
			w.Advance(columns, vectors*vectorBytes)
			w.Advance(y, outputs*l.unit())
		})
		w.Advance(first, height*l.rowStep())
		w.Advance(y, (height-1)*l.Outputs*l.unit())
	})
}

// transposeRows gives use each input of so many rows of W, in a register.
func (w *writer) transposeRows(weights ir.Mem, n int, use func(input int, column ir.Source)) {
	l := w.layout
	for first := 0; first < l.Inputs; first += w.Lanes() {
		inputs, rows := min(l.Inputs-first, w.Lanes()), make([]ir.Source, n)
		for o := range rows {
			rows[o] = w.Load(w.First(weights.Plus((o*l.Inputs+first)*l.elementBytes), inputs))
		}
		for i, column := range w.Transpose(rows, inputs) {
			use(first+i, column)
		}
	}
}

// partialsFrom returns the total of every stride-th partial sum from the given one on, as [row][vector].
func (w *writer) partialsFrom(first, stride int, rows []ir.Mem, columns ir.Mem, vectors int) []ir.Source {
	l := w.layout
	if stride < l.partials() {
		sums := w.partialsFrom(first, 2*stride, rows, columns, vectors)
		if first+stride < l.Inputs {
			for k, upper := range w.partialsFrom(first+stride, 2*stride, rows, columns, vectors) {
				sums[k] = w.Apply(ir.Add, sums[k], upper)
			}
		}
		return sums
	}
	sums, weights := slices.Repeat([]ir.Source{w.MinusZero()}, len(rows)*vectors), make([]ir.Vec, vectors)
	for i := first; i < l.Inputs; i += stride {
		for v := range weights {
			weights[v] = w.Load(columns.Plus((v*l.Inputs + i) * w.RegisterBytes))
		}
		for r, row := range rows {
			a := w.Load(row.Plus(i * l.elementBytes).Repeated())
			for v, weight := range weights {
				sums[r*vectors+v] = w.MulAdd(a, weight, sums[r*vectors+v])
			}
		}
	}
	return sums
}
