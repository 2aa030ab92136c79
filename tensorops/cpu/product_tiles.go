package cpu

import (
	"unsafe"

	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// Large dense products go to package gemm. Their calls run over the rows, and may take any run of them: a sum over
// an owner's rows goes on from where the call before left it. That is what lets a sweep cross a matrix once.

func suitsTiles(p product) bool {
	// Short drawn rows can be added up in registers too. To multiply them, an owner needs a few to transpose.
	const fewRows, longest = 4, 128
	several := p.Rows.Size() >= fewRows*p.Owners.Rows() && p.Inputs <= longest
	return !p.InTurn() || p.Matrix.Starts == nil && (!p.Drawn || p.oneLane() && (p.transposed() || several))
}

func priceTiles(p product) float64 {
	const perOwner, perOutput, unshared, inGo = 16, 3, 2, 48
	outputs := float64(p.Rows.Size() * p.Outputs)
	price := outputs * p.vectors(p.Inputs)
	switch {
	case p.Drawn && !p.oneLane():
		price *= inGo * float64(p.lanes)
	case p.Outputs == 1 && (p.oneLane() || p.Matrix == nil): // each load serves one multiply-add
		price *= unshared
	}
	if p.Result == tensorops.FactorY {
		price += perOutput * outputs * p.vectors(p.width)
	}
	return price + perOwner*float64(p.Owners.Rows())
}

// matrixRowBytes returns the size of a row of the matrix, or zero if t takes none in tiles.
func (t *task) matrixRowBytes() int {
	if t.strategy != inTiles || t.product.Matrix == nil {
		return 0
	}
	return t.product.Inputs * t.product.unit / t.product.lanes
}

// fetchesAhead reports whether a product in tiles is the first to read rows that are likely to come from beyond the
// cache, and in such a way that the processor would not foresee them, or would have no time for them.
func (t *task) fetchesAhead(c caches) bool {
	p := t.product
	if t.matrixRowBytes() == 0 || p.transposed() || p.Matrix.Common || p.Drawn && p.Rows.Dim > 1 {
		return false
	}
	if takesAllRows(p.node) && (p.Drawn || p.Outputs*p.lanes == 1 && !p.InTurn()) {
		return false
	}
	return len(p.Matrix.Values)/p.Inputs*t.matrixRowBytes() > c.l2
}

// takesAllRows reports whether a product takes all rows of its owners, or of a cohort's members.
func takesAllRows(n *tensorops.Node) bool {
	if !n.Product.Drawn {
		return true
	}
	places := n.Args[1].Args[0]
	if places.Op == tensorops.OpCopy {
		places = places.Args[0]
	}
	return places.Op == tensorops.OpTable || places.Op == tensorops.OpConst
}

// drawsRuns reports whether p takes all rows of a cohort's members, and any owner has as many. It then needs no
// draws, and reads the members in their place.
func (p product) drawsRuns() bool {
	if !p.Drawn || p.InTurn() && !p.transposed() || p.height <= 0 || len(p.node.Args[1].Args) < 2 {
		return false
	}
	among, places, each := p.node.Args[1].Among, p.node.Args[1].Args[0], p.height/p.Rows.Dim
	for owner := range among.Root().Rows() {
		if among.Count(owner) != each {
			return false
		}
	}
	for r, place := range places.Table {
		if place != float64(r%each) {
			return false
		}
	}
	return each == 1 || len(places.Table) == places.Size()
}

// tilesCalls computes the product of t, from its first inputs into its first coordinates.
func (l *lowering) tilesCalls(_ *stage, t *task) (calls []call) {
	p := t.product
	c := newCall(t, t.inputs[:len(p.node.Args)])
	if c.over = p.Rows.Domain; p.Matrix != nil {
		c.refs = append(c.refs, l.use(numbers{node: p.node, order: byRows}))
	}
	ahead, newKernel := t.fetchesAhead(l.memory.caches), newTiler[float64]
	if l.program.Precision == tensorops.Float32 {
		newKernel = newTiler[float32]
	}
	var bias unsafe.Pointer
	if p.Biased {
		bias = l.exactScalars(p.Matrix.Bias)
	}
	c.newKernel = func(active *int) kernels.Kernel { return newKernel(t, ahead, bias, active) }
	if p.transposed() && p.height <= 0 && fewestOwned(p.Rows.Domain) == 0 {
		calls = l.beginSums(t)
	}
	return append(calls, c)
}

func fewestOwned(d *tensorops.Domain) int {
	fewest := d.Rows()
	for owner := range d.Root().Rows() {
		fewest = min(fewest, d.Count(owner))
	}
	return fewest
}
