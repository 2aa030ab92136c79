package cpu

import (
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/tensorops"
)

// With one lane, a row may start anywhere, and a load that crosses a cache line costs as much as two.
// Where the data stays in cache, that outweighs the gaps which keep rows and coefficients aligned.

// aligned returns the bytes that keep each load of a row of so many within a cache line.
func aligned(bytes, registerBytes int) int {
	rest := bytes % registerBytes
	return bytes - rest + ir.Piece(rest)
}

// pitches returns the elements from one row to the next, for the shapes that are to have gaps. Those
// are the shapes whose rows a sparse product reads again and again, if every operation on them allows it.
func (b *backend) pitches(p *tensorops.Program) map[tensorops.Shape]int {
	pitches, size := map[tensorops.Shape]int{}, p.Precision.Bytes()
	var gapless []tensorops.Shape
	for _, code := range p.Routines {
		for _, n := range code.Nodes {
			if gapless = appendGapless(gapless, n); n.Op != tensorops.OpSparse || len(n.Sparse.Cols) < 2*n.Sparse.From.Rows() {
				continue
			}
			shape, bytes := n.Args[0].Shape, aligned(n.Dim*size, b.set.RegisterBytes)
			if bytes > n.Dim*size && shape.Domain != tensorops.Global && bytes*shape.Domain.Rows() <= b.caches.l2/8 {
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
	case tensorops.OpDense:
		for _, shape := range []tensorops.Shape{n.Dense.To, n.Dense.From} {
			if shape.Domain != n.Dense.Over {
				shapes = append(shapes, shape)
			}
		}
		return shapes
	}
	if n.Op.Elementwise() && n.Op != tensorops.OpPatch {
		return shapes
	}
	for _, arg := range n.Args {
		shapes = append(shapes, arg.Shape)
	}
	return append(shapes, n.Shape)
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
func (l *lowering) columnWeights(d *tensorops.Dense, registerBytes int) columnWeights {
	inputs, row := d.Blocks[0].Inputs+1, d.To.Dim*l.unit
	rest, wide := row%registerBytes, roundUp(inputs*aligned(row, registerBytes), min(ir.Piece(row), registerBytes))
	if rest == 0 || wide == inputs*row && row < registerBytes || distinctBlocks(d)*wide > l.memory.l2 {
		return columnWeights{order: asGiven, block: inputs * row, column: registerBytes, input: row, lastInput: row}
	}
	return columnWeights{order: byColumns, block: wide, column: inputs * registerBytes, input: registerBytes, lastInput: ir.Piece(rest)}
}

// distinctBlocks returns 1 if d has one block throughout.
func distinctBlocks(d *tensorops.Dense) int {
	if len(d.Blocks) > 1 && d.Blocks[1].Weights > 0 {
		return len(d.Blocks)
	}
	return 1
}

// fill returns the copy, in elements of so many bytes.
func (c columnWeights) fill(d *tensorops.Dense, size int) unsafe.Pointer {
	width, blocks := c.input/size, distinctBlocks(d)
	copies := newScalars(blocks*c.block/size+width, size)
	for i, b := range d.Blocks[:blocks] {
		for first := 0; first < b.Outputs; first += width {
			at, count, stride := (i*c.block+first/width*c.column)/size, min(width, b.Outputs-first), width
			if count < width {
				stride = c.lastInput / size
			}
			for k := range b.Inputs + 1 {
				for m, x := range d.Weights[b.Weights+k*b.Outputs+first:][:count] {
					copies.set(at+k*stride+m, x)
				}
			}
		}
	}
	return copies.data
}
