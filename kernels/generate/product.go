package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// indexed addresses element i of an array.
func indexed(array, i reg.Register, size int) mem {
	return mem{Base: array, Index: i, Scale: uint8(size)}
}

// sparse keeps a chunk of columns of one row in registers while it walks the
// row's entries.
func sparse(gated bool) func(*generator) {
	return func(g *generator) {
		column := g.spill(operand.U32(0)) // of the chunk, in bytes
		g.chunks(g.spill(g.integer(g.field("Cols"))), func(width int) {
			g.sparseChunk(gated, column, width)
			g.advance(width, column)
		})
	}
}

func (g *generator) sparseChunk(gated bool, column mem, width int) {
	out, in := g.first(dst), g.integer(g.of(input(0), "Data"))
	g.ADDQ(column, out)
	g.ADDQ(column, in)
	starts, last := g.integer(g.field("Starts")), g.GP64()
	g.LEAQ(indexed(starts, g.parameter("hi"), 4), last)
	g.LEAQ(indexed(starts, g.parameter("lo"), 4), starts)
	lastStart, k := g.spill(last), g.integer32(mem{Base: starts})
	sources, weight := g.integer(g.field("Sources")), g.weightOf(gated, k)

	top := g.label("row")
	g.place(top)
	sums := bundled(width*g.parts(), func(int) op { return g.constant("signMask") })
	g.ADDQ(operand.U8(4), starts)
	end := g.integer32(mem{Base: starts})
	g.CMPQ(k, end)
	g.unless(g.JEQ, func() {
		entry := g.label("entry")
		g.place(entry)
		if offset := indexed(sources, k, 4); width == 1 {
			g.addRow(sums, weight(), indexed(in, g.integer32(offset), offsetUnit))
		} else { // Intel splits an instruction with an indexed operand in two
			g.addRow(sums, weight(), mem{Base: g.offsetFrom(in, offset)})
		}
		g.INCQ(k)
		g.CMPQ(k, end)
		g.JNE(entry)
	})
	g.storeVectors(sums, out)
	g.ADDQ(g.of(dst, "Row"), out)
	g.CMPQ(starts, lastStart)
	g.JNE(top)
}

// addRow adds factor times the vectors at from to sums.
func (g *generator) addRow(sums, factor []op, from mem) {
	for i, sum := range sums {
		g.addProduct(sum, factor[i%len(factor)], from.Offset(i*g.set.register))
	}
}

// offsetFrom returns base moved on by a uint32 offset.
func (g *generator) offsetFrom(base reg.Register, offset mem) reg.Register {
	address := g.integer32(offset)
	g.LEAQ(indexed(base, address, offsetUnit), address)
	return address
}

// weightOf returns a function that emits the weight of entry k: one register, or one for each part.
func (g *generator) weightOf(gated bool, k reg.Register) func() []op {
	weights := g.integer(g.field("Weights"))
	own := func() []op { return []op{g.broadcast(indexed(weights, k, g.size))} }
	if !gated {
		return own
	}
	offsets, gates := g.integer(g.field("Gates")), g.integer(g.of(input(1), "Data"))
	return func() []op {
		weight, gate := own()[0], g.offsetFrom(gates, indexed(offsets, k, 4))
		return bundled(g.parts(), func(i int) op { return g.mul(weight, g.part(gate, i)) })
	}
}

// addScalars adds to each vector of sums its own scalar, from an array, times the vector x.
func (g *generator) addScalars(sums, x []op, scalars mem) {
	for m := range len(sums) / len(x) {
		address := scalars.Offset(m * g.size)
		if g.set == avx512 {
			g.emit("VFMADD231*_BCST", address, x[0], sums[m])
			continue
		}
		scalar := g.broadcast(address)
		for part := range x {
			g.addProduct(sums[m*len(x)+part], scalar, x[part])
		}
	}
}

// dense keeps a chunk of one block's outputs in registers while it walks the inputs.
func dense(g *generator) {
	const blockBytes = 24
	block := g.parameter("lo")
	g.IMUL3Q(operand.Imm(blockBytes), block, block)
	g.ADDQ(g.field("Blocks"), block)
	offset := func(m matrix, field string) reg.Register {
		return g.offsetFrom(g.integer(g.of(m, "Data")), member(block, field))
	}
	g.repeat("block", g.rows(), func() {
		outputs := g.integer32(member(block, "Block_Outputs"))
		g.TESTQ(outputs, outputs)
		g.unless(g.JZ, func() {
			in, out := offset(input(0), "Block_In"), offset(dst, "Block_Out")
			biases := g.integer(member(block, "Block_Weights"))
			g.ADDQ(g.field("Weights"), biases)
			g.chunks(g.integer(outputs), func(width int) {
				g.storeVectors(g.denseChunk(width, in, biases, outputs, g.integer32(member(block, "Block_Inputs"))), out)
				if width == g.set.widest {
					g.advance(width, out)
					g.ADDQ(operand.Imm(uint64(width*g.size)), biases)
				}
			})
		})
		g.ADDQ(operand.Imm(blockBytes), block)
	})
}

func (g *generator) denseChunk(width int, in, biases, outputs, inputs reg.Register) []op {
	sums := make([]op, width*g.parts())
	for i := range sums {
		sums[i] = g.broadcast(mem{Base: biases, Disp: i / g.parts() * g.size})
	}
	g.TESTQ(inputs, inputs)
	g.unless(g.JZ, func() {
		cursor, weights := g.integer(in), g.integer(biases)
		g.repeat("input", inputs, func() {
			g.LEAQ(indexed(weights, outputs, g.size), weights)
			g.addScalars(sums, g.loadVectors(cursor, 1), mem{Base: weights})
			g.advance(1, cursor)
		})
	})
	return sums
}
