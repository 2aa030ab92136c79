package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func elementwiseKernels() []kernel {
	return []kernel{
		{"Copy", unary(func(_ *generator, a op) op { return a })},
		{"Expand", expand},
		{"Mul", binary((*generator).mul)},
		{"MulAdd", ternary(func(g *generator, a, b, c op) op { return g.addProduct(c, a, b) })},
		{"MulSub", ternary(func(g *generator, a, b, c op) op { return g.subProduct(c, a, b) })},
		{"Div", binary((*generator).div)},
		{"Min", binary((*generator).lesser)},
		{"Max", binary((*generator).greater)},
		{"Shrink", binary(func(g *generator, a, b op) op { return g.sub(a, g.clamp(a, g.negate(b), b)) })},
		{"Less", binary(func(g *generator, a, b op) op { return g.choose(a, less, b, g.constant("one"), g.zero()) })},
		{"Select", ternary(func(g *generator, a, b, c op) op { return g.choose(a, notEqual, g.zero(), b, c) })},
		{"Abs", unary(func(g *generator, a op) op { return g.apply("VAND*", g.constant("absMask"), a) })},
		{"Sqrt", unary(func(g *generator, a op) op { return g.apply("VSQRT*", a) })},
		{"Floor", unary((*generator).floor)},
		{"Exp", long((*generator).exp)},
		{"Log", unary((*generator).log)},
		{"Sigmoid", long((*generator).sigmoid)},
	}
}

func unary(f func(g *generator, a op) op) func(*generator) {
	return mapping(1, func(g *generator, x []op) op { return f(g, x[0]) })
}

// long is unary for a long chain of instructions. Where the vectors are
// contiguous it takes several at once, which share the chain's constants.
func long(f func(g *generator, a op) op) func(*generator) {
	return func(g *generator) {
		general, done := g.label("general"), g.label("done")
		g.CMPB(g.field("Flat"), operand.Imm(0))
		g.JEQ(general)
		g.CMPQ(g.of(input(0), "Col"), operand.Imm(vectorBytes))
		g.JNE(general)
		in, out, left := g.first(input(0)), g.first(dst), g.rows()
		g.IMULQ(g.field("Cols"), left)
		for _, n := range []int{g.set.chains / g.parts(), 1} {
			top := g.label("vectors")
			g.place(top)
			g.CMPQ(left, operand.Imm(uint64(n)))
			g.unless(g.JLT, func() {
				g.storeVectors(f(g, bundle(g.loadVectors(in, n))).(bundle), out)
				g.advance(n, in, out)
				g.SUBQ(operand.Imm(uint64(n)), left)
				g.JMP(top)
			})
		}
		g.JMP(done)
		g.place(general)
		unary(f)(g)
		g.place(done)
	}
}

func binary(f func(g *generator, a, b op) op) func(*generator) {
	return mapping(2, func(g *generator, x []op) op { return f(g, x[0], x[1]) })
}

func ternary(f func(g *generator, a, b, c op) op) func(*generator) {
	return mapping(3, func(g *generator, x []op) op { return f(g, x[0], x[1], x[2]) })
}

func mapping(arity int, f func(g *generator, x []op) op) func(*generator) {
	return func(g *generator) {
		inputs := make([]matrix, arity)
		for i := range inputs {
			inputs[i] = input(i)
		}
		g.eachCell(inputs, func(in []reg.Register, part int) op {
			x := make([]op, arity)
			for i := range x {
				x[i] = g.load(g.part(in[i], part))
			}
			return f(g, x)
		})
	}
}

func expand(g *generator) {
	g.eachCell([]matrix{input(0)}, func(in []reg.Register, _ int) op { return g.broadcast(mem{Base: in[0]}) })
}

// eachCell emits the loops of an elementwise kernel. cell computes one part of
// the result from the addresses of the inputs.
func (g *generator) eachCell(inputs []matrix, cell func(in []reg.Register, part int) op) {
	var (
		addresses, strides []reg.Register
		rowEnds            []mem // from the end of a row to the start of the next
	)
	for _, m := range append([]matrix{dst}, inputs...) {
		stride, span, rest := g.integer(g.of(m, "Col")), g.integer(g.field("Cols")), g.integer(g.of(m, "Row"))
		g.IMULQ(stride, span)
		g.SUBQ(span, rest)
		strides, rowEnds, addresses = append(strides, stride), append(rowEnds, g.spill(rest)), append(addresses, g.first(m))
	}
	rows, cols := g.rows(), g.integer(g.field("Cols"))
	g.CMPB(g.field("Flat"), operand.Imm(0))
	g.unless(g.JEQ, func() {
		g.IMULQ(rows, cols)
		g.MOVQ(operand.U32(1), rows)
	})
	g.repeat("row", rows, func() {
		g.repeat("column", g.integer(cols), func() {
			for part := range g.parts() {
				g.store(cell(addresses[1:], part), g.part(addresses[0], part))
			}
			for i := range addresses {
				g.ADDQ(strides[i], addresses[i])
			}
		})
		for i := range addresses {
			g.ADDQ(rowEnds[i], addresses[i])
		}
	})
}
