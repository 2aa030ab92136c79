package cpu

import (
	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// fasterOneByOne reports whether so many lanes had better have a machine each.
func (c *compilation) fasterOneByOne(lanes int) bool {
	if lanes == 1 {
		return true
	}
	// Routines that emit run only now and then.
	const rarely = 0.1
	const confinedRows = 4 * rowOverhead
	width := kernels.VectorBytes / c.program.Precision.Bytes()
	together, alone := 0.0, 0.0
	for _, code := range c.program.Routines {
		share := 1.0
		if len(code.Emits) > 0 {
			share = rarely
		}
		for _, n := range code.Nodes {
			a, b := c.cost(n, width, len(code.Emits) > 0 || code.Confinement != nil)
			if code.Confinement != nil { // it runs for each choice in turn, so over a few rows as over all
				part := confinedRows / float64(n.Domain.Root().Rows())
				a, b = a*min(part*float64(width), 1)/part, b*min(part, 1)/part
			}
			together, alone = together+share*a, alone+share*b
		}
	}
	return alone*float64(lanes) < together*float64(divideUp(lanes, width))
}

// cost estimates the time of n, in operations on a vector of so many elements:
// for a machine with that many lanes, and for a machine with one.
func (c *compilation) cost(n *tensorops.Node, width int, occasional bool) (together, alone float64) {
	const call, long, strided, latency = 8, 8, 2, 4
	if n.Op < tensorops.OpUniform {
		return 0, 0
	}
	size, lanes := float64(n.Size()), float64(width)
	vectors := func(elements int) float64 { return float64(divideUp(elements, width)) }
	switch {
	case n.Op == tensorops.OpUniform || n.Op == tensorops.OpNormal || define.Elementwise[n.Op].Long:
		together, alone = long*size, long*size/lanes
	case n.Op.Elementwise() && n.Dim == 1:
		together, alone = size, size/lanes
	case n.Op.Elementwise():
		together, alone = size, float64(n.Domain.Rows())*vectors(n.Dim)
	case n.Op == tensorops.OpSparse:
		entries := float64(len(n.Sparse.Cols))
		together, alone = entries*float64(n.Dim+1), entries*(vectors(n.Dim)+1)
	case n.Op == tensorops.OpProduct:
		price := func(lanes int) float64 {
			p := c.targetOf(packing{lanes: lanes, unit: lanes * c.program.Precision.Bytes()}).product(n, occasional)
			return max(p.strategy().price(p), p.priceOfReading(c.caches))
		}
		together, alone = price(width), price(1)
	case n.Op == tensorops.OpSum:
		together, alone = float64(n.Args[0].Size()), float64(n.Args[0].Domain.Rows())*vectors(n.Dim)
	case n.Op == tensorops.OpKeep:
		search := 20 * float64(n.Index*n.Domain.Rows())
		together, alone = 2*size+strided*lanes*search, 2*size/lanes+search
	case n.Op == tensorops.OpDraw || n.Op == tensorops.OpPick || n.Op == tensorops.OpPut:
		drawn := float64(n.Args[len(n.Args)-1].Size() * n.Dim)
		together, alone = lanes*drawn, drawn
	case n.Op == tensorops.OpHost:
	default: // one element at a time
		together = max(size, float64(n.Args[0].Size()))
		// One lane waits for each step along a row, unless a block has enough rows to take several at once.
		if alone = together; n.Op != tensorops.OpConcat && n.Args[0].Dim*c.program.Precision.Bytes() >= longRowBytes {
			alone *= latency
		}
	}
	return call + together, call + alone
}

// priceOfReading is the time that a whole dense matrix takes to come from beyond L2. Lanes that share a machine share that.
func (p product) priceOfReading(c caches) float64 {
	const fromL3, fromMemory = 5, 12
	if p.Matrix == nil || p.Matrix.Starts != nil || p.Drawn {
		return 0
	}
	switch vectors := len(p.Matrix.Values) / p.width; {
	case vectors*kernels.VectorBytes > 4*c.l3:
		return fromMemory * float64(vectors)
	case vectors*kernels.VectorBytes > c.l2:
		return fromL3 * float64(vectors)
	}
	return 0
}

// work returns the vectors that t writes, or for a product with samples about as much as its time.
func (t *task) work() int {
	if t.strategy != nil && t.kind != dense {
		return int(t.strategy.price(t.product)) / 2
	}
	if t.banded {
		return len(t.node.Sparse.Cols) * t.rowBytes() / kernels.VectorBytes / 2
	}
	return t.size() * t.unit / kernels.VectorBytes
}
