package cpu

import (
	"unsafe"

	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A step along the gradient of a few sparse samples needs only their entries, and never the gradient as a whole row.

func patchesGradient(n *tensorops.Node) bool {
	return n.Op == tensorops.OpPatch && n.Args[1].SparseGradient() && n.Args[1].Shape == n.Shape && n.Args[2].Shape == n.Shape
}

// patchGradient completes the task of such an OpPatch. Its second input has each sample's slopes, and then its draw.
func (p *planner) patchGradient(t *task) *task {
	product := t.node.Args[1]
	shape := tensorops.Shape{Domain: product.Args[0].Domain, Dim: product.Product.Outputs + 1}
	samples := p.task(&tensorops.Node{Op: tensorops.OpConcat, Shape: shape, Args: product.Args})
	// What it amends comes last, so that this may overwrite a variable from which the slopes come.
	t.kind, t.inputs = indexed, []input{{p.task(t.node.Args[0]), true}, {samples, true}, p.inputs(t.node, 2)[0]}
	return p.add(t)
}

type gradientPatcher[F kernels.Float] struct {
	*task
	*tensorops.Product
	*lister[F]
	entryArrays
	sums []F // a row of zeros
}

// entryArrays are the values and columns of a sparse matrix. They are those that a loop has just read for the slopes,
// so they are in cache.
type entryArrays struct {
	values, columns unsafe.Pointer
	// valueBytes is zero if each row has one value for all its entries.
	valueBytes, columnBytes int
}

func (l *lowering) gradientPatchCall(t *task) call {
	c, m, lists := newCall(t, t.inputs), l.regular(t.node.Args[1].Product.Matrix), l.kernels.lists
	e := entryArrays{l.exactScalars(m.values), unsafe.Pointer(unsafe.SliceData(m.Columns)), 0, wordBytes}
	if !m.perRow {
		e.valueBytes = l.program.Precision.Bytes()
	}
	if len(m.halves) > 0 && lists != nil {
		e.columns, e.columnBytes = unsafe.Pointer(&m.halves[0]), halfBytes
	}
	c.over, c.newKernel = t.root, func(*int) kernels.Kernel { return newGradientPatcher[float64](t, lists, e) }
	if l.program.Precision == tensorops.Float32 {
		c.newKernel = func(*int) kernels.Kernel { return newGradientPatcher[float32](t, lists, e) }
	}
	return c
}

func newGradientPatcher[F kernels.Float](t *task, lists listKernels, e entryArrays) kernels.Kernel {
	p := &gradientPatcher[F]{task: t, Product: t.node.Args[1].Product, entryArrays: e}
	p.lister, p.sums = newLister[F](lists, e.columnBytes), make([]F, p.Inputs)
	return p.patch
}

func (p *gradientPatcher[F]) patch(a *kernels.Args, lo, hi int) {
	operand := func(i int) grid[F] { return gridOf[F](&a.In[i], p.inputs[i].shape, lo, p.lanes) }
	dst, gains, samples, old := gridOf[F](&a.Dst, p.shape, lo, p.lanes), operand(0), operand(1), operand(2)
	for owner := lo; owner < hi; owner++ {
		row := dst.row(owner)
		if dst.data != old.data {
			copy(row, old.row(owner))
		}
		for lane, gain := range gains.row(owner) {
			for output := range p.Outputs {
				weights := spaced[F]{&row[output*p.Inputs*p.lanes+lane], p.unit}
				p.step(weights, gain, samples, owner, output*p.lanes+lane, p.Outputs*p.lanes+lane)
			}
		}
	}
}

// step does one output in one lane, given where a sample's row has its slope and its draw.
func (p *gradientPatcher[F]) step(row spaced[F], gain F, samples grid[F], owner, slope, draw int) {
	first, end, sums := p.First(owner), p.First(owner+1), spaced[F]{&p.sums[0], int(unsafe.Sizeof(gain))}
	for r := first; r < end; r++ {
		switch values, scale := (spaced[F]{p.entries(samples, r, draw), p.valueBytes}), samples.row(r)[slope]; {
		case values.first == nil:
		case end == first+1: // one sample has each column once, and needs no sums
			p.apply(p.addList, row, gain, scale, values)
			return
		default:
			p.apply(p.sumList, sums, scale, 1, values)
		}
	}
	for r := first; r < end; r++ {
		if p.entries(samples, r, draw) != nil {
			p.apply(p.moveListed, row, gain, 1, sums)
		}
	}
}

// entries lists the columns of a drawn sample, and returns its values. If it has none, that is nil.
func (p *gradientPatcher[F]) entries(samples grid[F], r, draw int) *F {
	sample := int(*samples.drawn(r, draw))
	lo, hi := p.Matrix.Entries(sample)
	if lo == hi {
		return nil
	}
	if p.list(unsafe.Add(p.columns, lo*p.columnBytes), hi-lo); p.valueBytes == 0 {
		lo = sample
	}
	return (*F)(unsafe.Add(p.values, lo*int(unsafe.Sizeof(F(0)))))
}
