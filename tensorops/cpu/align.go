package cpu

import (
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/tensorops"
)

// With one lane, a row may start anywhere, and a load that crosses a cache line costs as much as two.
// Where the data stays in cache, that outweighs the gaps which keep rows and coefficients aligned.

// longRowBytes is a length beside which a gap is nothing.
const longRowBytes = 1 << 10

// aligned returns the bytes that keep each load of a row of so many within a cache line.
func aligned(bytes, registerBytes int) int {
	rest := bytes % registerBytes
	return bytes - rest + ir.Piece(rest)
}

// pitches returns the elements from one row to the next, for the shapes that are to have gaps. Those are the
// shapes whose rows a product reads again and again, if every operation on them allows it.
func (b *backend) pitches(p *tensorops.Program) map[tensorops.Shape]int {
	pitches, size := map[tensorops.Shape]int{}, p.Precision.Bytes()
	var gapless []tensorops.Shape
	for _, code := range p.Routines {
		for _, n := range code.Nodes {
			gapless = appendGapless(gapless, n)
			mixes := n.Op == tensorops.OpSparse && len(n.Sparse.Cols) >= 2*n.Sparse.From.Rows()
			if !mixes && (n.Product == nil || n.Product.InTurn() || n.Product.Result != tensorops.FactorY) {
				continue
			}
			shape := n.Args[0].Shape
			bytes := roundUp(shape.Dim*size, min(ir.Piece(shape.Dim*size), b.set.RegisterBytes))
			if bytes > shape.Dim*size && shape.Domain != tensorops.Global && (bytes*shape.Domain.Rows() <= b.caches.l2/8 || !mixes && bytes >= longRowBytes) {
				pitches[shape] = bytes / size
			}
		}
	}
	for _, shape := range gapless {
		delete(pitches, shape)
	}
	return pitches
}

// appendGapless adds the shapes of which n takes the rows to follow one another.
func appendGapless(shapes []tensorops.Shape, n *tensorops.Node) []tensorops.Shape {
	switch n.Op {
	case tensorops.OpVar, tensorops.OpTable, tensorops.OpConcat, tensorops.OpDot, tensorops.OpRowMax, tensorops.OpSum, tensorops.OpSparse:
		return shapes
	case tensorops.OpUniform, tensorops.OpNormal: // their own results have no gaps, whatever their shape
		return shapes
	}
	if n.Op.Elementwise() && n.Op != tensorops.OpPatch {
		return shapes
	}
	for _, tensor := range append([]*tensorops.Node{n}, n.Args...) {
		// Dense products find each owner's row by its own address.
		if p := n.Product; p == nil || tensor.Domain != p.Owners || p.InTurn() && !isSmall(p) {
			shapes = append(shapes, tensor.Shape)
		}
	}
	return shapes
}

// columnWeights say how a loop with one lane reads the weights of a dense product. The strides are in bytes.
type columnWeights struct {
	order         order
	block, column int
	// The biases count as the first input. A last column that fills no register has a stride of its own.
	input, lastInput int
}

// columnWeights returns the strides of d for registers of so many bytes. If that aligns
// the weights and they still fit in L2, each column of a block lies together in a copy.
func (l *lowering) columnWeights(d blocked, registerBytes int) columnWeights {
	inputs, row := d.block(0).inputs+1, d.block(0).outputs*l.unit
	rest, wide := row%registerBytes, roundUp(inputs*aligned(row, registerBytes), min(ir.Piece(row), registerBytes))
	if rest == 0 || wide == inputs*row && row < registerBytes || d.distinct()*wide > l.memory.l2 {
		return columnWeights{order: byBlocks, block: inputs * row, column: registerBytes, input: row, lastInput: row}
	}
	return columnWeights{order: byColumns, block: wide, column: inputs * registerBytes, input: registerBytes, lastInput: ir.Piece(rest)}
}

// fill returns the copy, in elements of so many bytes.
func (c columnWeights) fill(d blocked, size int) unsafe.Pointer {
	width, blocks := c.input/size, d.distinct()
	copies := newScalars(blocks*c.block/size+width, size)
	for i := range blocks {
		b := d.block(i)
		for first := 0; first < b.outputs; first += width {
			at, count, stride := (i*c.block+first/width*c.column)/size, min(width, b.outputs-first), width
			if count < width {
				stride = c.lastInput / size
			}
			for k := range b.inputs + 1 {
				for m := range count {
					copies.set(at+k*stride+m, d.at(b, k-1, first+m))
				}
			}
		}
	}
	return copies.data
}
