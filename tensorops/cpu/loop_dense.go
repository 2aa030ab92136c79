package cpu

import (
	"math"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A loop does a dense product in one of two ways. With few inputs it computes an
// output from them in each column. With few outputs it is a reduction: it keeps
// those in registers, and takes an input from each column.

// An affine is what a loop knows of a dense product.
type affine struct {
	unbiased bool
	// sums are the outputs, by their column in the chunk.
	sums map[int]vector
	// If the blocks are symmetric, mirror holds the coefficients that a later column needs again.
	mirror map[[2]int]vector
}

func (w *loop) newAffine(t *task) *affine {
	d, a := t.node.Dense, &affine{unbiased: true, sums: map[int]vector{}}
	// Only with a part to a vector are there registers to spare.
	symmetric := w.parts() == 1 && !w.oneLane() && d.To == d.From && d.To.Dim <= min(maxMirrored, w.widestChunk())
	for _, b := range d.Blocks {
		weights := d.Weights[b.Weights:]
		for m := range b.Outputs {
			a.unbiased = a.unbiased && sameBits(weights[m], math.Copysign(0, -1))
			for k := 0; symmetric && k < m; k++ {
				symmetric = sameBits(weights[(k+1)*b.Outputs+m], weights[(m+1)*b.Outputs+k])
			}
		}
	}
	if symmetric {
		a.mirror = map[[2]int]vector{}
	}
	return a
}

const maxMirrored = 6

// weights returns a cursor on the blocks of d that moves so many scalars for each column.
func (w *loop) weights(d *tensorops.Dense, column int) *cursor {
	row := 0 // if there is one block throughout
	if len(d.Blocks) > 1 {
		row = d.Blocks[1].Weights
	}
	return w.scalars(reference{data: w.lowering.scalars(d.Weights)}, row, column)
}

// group returns a cursor on the n vectors that t has for each row of the loop.
func (w *loop) group(t *task, n int) *cursor {
	o := kernels.Operand{Row: n * t.unit}
	if t.place.space != scratch {
		o.Start = o.Row
	}
	return w.cursor(reference{place: t.place}, o)
}

func (w *loop) locateInputs(t *task) {
	n := t.node.Dense.Blocks[0].Inputs
	for k := range n {
		x := w.element(ir.At(w.group(t.inputs[0].task, n).at).Plus(k * t.unit))
		if w.parts() == 1 && !w.oneLane() && n <= maxDenseSide { // otherwise registers are too few
			x = w.load(x)
		}
		w.kept[t] = append(w.kept[t], x)
	}
}

// expandsTogether returns the columns that share each load of an input.
func (w *loop) expandsTogether(t *task) int {
	if w.oneLane() || len(w.kept[t]) > maxDenseSide {
		return w.widestChunk()
	}
	return min(w.parts(), 2)
}

// expand computes the outputs of t from column lo to hi-1.
func (w *loop) expand(t *task, lo, hi int) {
	d, inputs, step := t.node.Dense, len(w.kept[t]), w.perColumn(t)*w.columnBytes/w.unit
	transposed := d.Original != nil && !w.oneLane() // the original has most likely just been read
	if transposed {
		d, step = d.Original, step*inputs
	}
	weights, a := w.weights(d, step), w.affines[t]
	read := func(k, column int) vector {
		if transposed {
			return w.scalar(weights, (column+1)*inputs+k)
		}
		return w.shared(t, weights, (k+1)*t.shape.Dim, column)
	}
	for column := lo; column < hi; column++ {
		a.sums[column] = w.bias(t, weights, column)
	}
	for k, x := range w.kept[t] {
		x = w.load(x)
		for column := lo; column < hi; column++ {
			coefficient, before := a.mirror[[2]int{column, k}], a.sums[column]
			if coefficient == nil {
				coefficient = read(k, column)
			}
			if a.mirror != nil && k > column {
				coefficient = w.load(coefficient)
				a.mirror[[2]int{k, column}] = coefficient
			}
			a.sums[column] = w.each(func(i int) ir.Source { return w.MulAdd(coefficient[i], x[i], before[i]) })
		}
	}
}

// bias returns a column of the biases, unless all those of t are −0.
func (w *loop) bias(t *task, weights *cursor, column int) vector {
	if w.affines[t].unbiased {
		return w.emptySum()
	}
	return w.shared(t, weights, 0, column)
}

// fresh returns x in new registers, which may then be updated.
func (w *loop) fresh(x vector) vector {
	return w.each(func(i int) ir.Source { return w.Fresh(x[i]) })
}

func (w *loop) beginSums(t *task) {
	switch t.node.Op {
	case tensorops.OpDot:
		w.kept[t] = []vector{w.fresh(w.emptySum())}
	case tensorops.OpDense:
		d := t.node.Dense
		for m := range d.Blocks[0].Outputs {
			w.kept[t] = append(w.kept[t], w.fresh(w.bias(t, w.weights(d, d.Blocks[0].Outputs), m)))
		}
	}
}

func (w *loop) addToSums(t *task, column int) {
	add := func(sum, a, b vector) {
		for i := range sum {
			w.MulAddTo(sum[i].(ir.Vec), a[i], b[i], sum[i])
		}
	}
	x, sums := w.value(t.inputs[0].task, column), w.kept[t]
	if t.node.Op == tensorops.OpDot {
		add(sums[0], w.value(t.inputs[1].task, column), x)
		return
	}
	x = w.load(x)
	for m, sum := range sums {
		add(sum, w.scalar(w.weights(t.node.Dense, len(sums)), (column+1)*len(sums)+m), x)
	}
}

func (w *loop) storeSums(t *task) {
	for m, sum := range w.kept[t] {
		w.storeAt(t, ir.At(w.group(t, len(w.kept[t])).at).Plus(m*t.unit), sum)
	}
}
