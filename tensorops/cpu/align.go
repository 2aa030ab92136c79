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

// columnWeights are the weights of a dense product as a loop with one lane reads them. The strides are in bytes.
type columnWeights struct {
	data          unsafe.Pointer
	block, column int
	// The biases count as the first input. A last column that fills no register has a stride of its own.
	input, lastInput int
}

// columnWeights returns the weights of d for registers of so many bytes. If that
// aligns them and they still fit in L2, it copies them so that each column of a block lies together.
func (l *lowering) columnWeights(d *tensorops.Dense, registerBytes int) columnWeights {
	if c, ok := l.columns[d]; ok {
		return c
	}
	size, inputs, blocks := l.unit, d.Blocks[0].Inputs+1, 1
	if len(d.Blocks) > 1 && d.Blocks[1].Weights > 0 {
		blocks = len(d.Blocks)
	}
	row, rest := d.To.Dim*size, d.To.Dim*size%registerBytes
	c := columnWeights{block: inputs * row, column: registerBytes, input: row, lastInput: row}
	wide := roundUp(inputs*aligned(row, registerBytes), min(ir.Piece(row), registerBytes))
	if rest == 0 || wide == c.block && row < registerBytes || blocks*wide > l.memory.l2 {
		c.data = l.scalars(d.Weights)
	} else {
		c = columnWeights{block: wide, column: inputs * registerBytes, input: registerBytes, lastInput: ir.Piece(rest)}
		copies := newScalars((blocks*wide+registerBytes)/size, size)
		c.data = copies.data
		c.fill(copies, d, blocks)
	}
	if blocks == 1 {
		c.block = 0
	}
	l.columns[d] = c
	return c
}

func (c columnWeights) fill(copies scalars, d *tensorops.Dense, blocks int) {
	width := c.input / copies.size
	for i, b := range d.Blocks[:blocks] {
		for first := 0; first < b.Outputs; first += width {
			at, count, stride := (i*c.block+first/width*c.column)/copies.size, min(width, b.Outputs-first), width
			if count < width {
				stride = c.lastInput / copies.size
			}
			for k := range b.Inputs + 1 {
				for m, x := range d.Weights[b.Weights+k*b.Outputs+first:][:count] {
					copies.set(at+k*stride+m, x)
				}
			}
		}
	}
}

// scalars are aligned numbers of 4 or 8 bytes.
type scalars struct {
	data unsafe.Pointer
	size int
}

func newScalars(n, size int) scalars { return scalars{unsafe.Pointer(&allocate(n * size)[0]), size} }

func (s scalars) set(i int, x float64) {
	if at := unsafe.Add(s.data, i*s.size); s.size == 4 {
		*(*float32)(at) = float32(x)
	} else {
		*(*float64)(at) = x
	}
}
