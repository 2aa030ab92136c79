package cpu

import (
	"cmp"

	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// fasterOneByOne reports whether so many lanes had better have a machine each.
func fasterOneByOne(p *tensorops.Program, lanes int) bool {
	// Routines that emit run only now and then.
	const rarely = 0.1
	const confinedRows = 4 * rowOverhead
	width := kernels.VectorBytes / p.Precision.Bytes()
	together, alone := 0.0, 0.0
	for _, code := range p.Routines {
		share := 1.0
		if len(code.Emits) > 0 {
			share = rarely
		}
		for _, n := range code.Nodes {
			a, b := cost(n, width)
			if code.Confinement != nil { // it runs for each choice in turn, so over a few rows as over all
				part := confinedRows / float64(n.Domain.Root().Rows())
				a, b = a*min(part*float64(width), 1)/part, b*min(part, 1)/part
			}
			together, alone = together+share*a, alone+share*b
		}
	}
	return lanes == 1 || alone*float64(lanes) < together*float64((lanes+width-1)/width)
}

// cost estimates the time of n, in operations on a vector of so many elements:
// for a machine with that many lanes, and for a machine with one.
func cost(n *tensorops.Node, width int) (together, alone float64) {
	const call, long, strided = 8, 8, 2
	if n.Op < tensorops.OpUniform {
		return 0, 0
	}
	size, lanes := float64(n.Size()), float64(width)
	vectors := func(elements int) float64 { return float64((elements + width - 1) / width) }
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
	case n.Op == tensorops.OpDense && suitsAcross(n.Dense, width): // square blocks are nearly always symmetric
		const transposing = 6
		together = size * float64(n.Dim)
		alone = 1.5*together/lanes + transposing*float64(n.Domain.Rows())*vectors(n.Dim)
	case n.Op == tensorops.OpDense:
		for _, b := range n.Dense.Blocks { // one lane loads a vector of coefficients for each multiply-add
			together, alone = together+float64(b.Inputs*b.Outputs), alone+2.5*float64(b.Inputs)*vectors(b.Outputs)
		}
	case n.Op == tensorops.OpSum:
		together, alone = float64(n.Args[0].Size()), float64(n.Args[0].Domain.Rows())*vectors(n.Dim)
	case isLayer(n):
		together, alone = layerCost(n, width)
	case n.Samples != nil && len(n.Args) == 1:
		together, alone = multiplyAdds(n), multiplyAdds(n)
	case n.Samples != nil:
		together, alone = strided*lanes*multiplyAdds(n), multiplyAdds(n)
	case n.Op == tensorops.OpKeep:
		search := 20 * float64(n.Index*n.Domain.Rows())
		together, alone = 2*size+strided*lanes*search, 2*size/lanes+search
	case n.Op == tensorops.OpDraw || n.Op == tensorops.OpPick || n.Op == tensorops.OpPut:
		drawn := float64(n.Args[len(n.Args)-1].Size() * n.Dim)
		together, alone = lanes*drawn, drawn
	case n.Op == tensorops.OpHost:
	default: // one element at a time
		together = max(size, float64(n.Args[0].Size()))
		alone = together
	}
	return call + together, call + alone
}

// multiplyAdds returns about how many OpTimes or OpCombine does in a lane.
func multiplyAdds(n *tensorops.Node) float64 {
	numbers := n.Shape
	if n.Op == tensorops.OpCombine {
		numbers = n.Args[0].Shape
	}
	return float64(numbers.Size()) * float64(len(n.Samples.Values)) / float64(max(n.Samples.Domain.Rows(), 1))
}

// work returns the vectors that t writes, or for a product with samples about as much as its time.
func (t *task) work() int {
	if n := cmp.Or(t.leading, t.node); n != nil && isLayer(n) {
		_, alone := layerCost(n, kernels.VectorBytes*t.lanes/t.unit)
		return int(alone) * t.lanes / 2
	}
	if t.kind == indexed && t.node.Samples != nil {
		return int(multiplyAdds(t.node)) / 2
	}
	return t.size() * t.unit / kernels.VectorBytes
}
