package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/operand"
)

// This file mirrors kernels/scalar.go, operation for operation.

// Predicates of VCMPPS.
const (
	equal    = operand.U8(0x00)
	notEqual = operand.U8(0x04) // true for NaN
	less     = operand.U8(0x11)
)

func (g *generator) format(field string) mem {
	return global(fmt.Sprintf("constants%d", 8*g.size), fmt.Sprintf("format%d_%s", 8*g.size, field))
}

func (g *generator) constant(field string) op { return g.broadcast(g.format(field)) }

// byPrecision picks the value for the element type.
func (g *generator) byPrecision(single, double int) int {
	if g.size == 4 {
		return single
	}
	return double
}

func (g *generator) fractionBits() op { return operand.U8(g.byPrecision(23, 52)) }

func (g *generator) add(a, b op) op     { return g.apply("VADD*", b, a) }
func (g *generator) sub(a, b op) op     { return g.apply("VSUB*", b, a) }
func (g *generator) mul(a, b op) op     { return g.apply("VMUL*", b, a) }
func (g *generator) div(a, b op) op     { return g.apply("VDIV*", b, a) }
func (g *generator) lesser(a, b op) op  { return g.apply("VMIN*", a, b) }
func (g *generator) greater(a, b op) op { return g.apply("VMAX*", a, b) }
func (g *generator) negate(a op) op     { return g.apply("VXOR*", g.constant("signMask"), a) }

func (g *generator) clamp(x, low, high op) op { return g.lesser(g.greater(x, low), high) }

// addProduct and subProduct update the register sum. Only b may be in memory.
func (g *generator) addProduct(sum, a, b op) op { return g.update("VFMADD231*", b, a, sum) }
func (g *generator) subProduct(sum, a, b op) op { return g.update("VFNMADD231*", b, a, sum) }

// choose is yes where "a predicate b" holds, and no elsewhere.
func (g *generator) choose(a, predicate, b, yes, no op) op {
	if g.set == avx2 {
		return g.apply("VBLENDV*", g.apply("VCMP*", predicate, b, a), yes, no)
	}
	mask := g.K()
	g.emit("VCMP*", predicate, b, a, mask)
	return g.apply("VBLENDM*", yes, no, mask)
}

func (g *generator) floor(x op) op {
	const downQuietly = operand.U8(9)
	if g.set == avx2 {
		return g.apply("VROUND*", downQuietly, x)
	}
	return g.apply("VRNDSCALE*", downQuietly, x)
}

func (g *generator) horner(x op, coefficients mem, terms int) op {
	sum := g.broadcast(coefficients.Offset((terms - 1) * g.size))
	for k := terms - 2; k >= 0; k-- {
		sum = g.update("VFMADD213*", g.broadcast(coefficients.Offset(k*g.size)), x, sum)
	}
	return sum
}

func (g *generator) reduce(x op) (power, r op) {
	x = g.clamp(x, g.constant("expLow"), g.constant("expHigh"))
	shifted := g.addProduct(g.constant("expMagic"), x, g.constant("log2e"))
	n := g.sub(shifted, g.constant("expMagic"))
	r = g.subProduct(g.subProduct(x, n, g.constant("ln2High")), n, g.constant("ln2Low"))
	return g.apply("VPSLL#", g.fractionBits(), shifted), r
}

func (g *generator) exp(x op) op {
	power, r := g.reduce(x)
	return g.mul(g.horner(r, g.format("expSeries"), g.byPrecision(8, 14)), power)
}

func (g *generator) sigmoid(x op) op {
	power, r := g.reduce(g.negate(x))
	square, degree := g.mul(r, r), g.byPrecision(3, 6)
	odd := g.mul(r, g.horner(square, g.format("padeOdd"), (degree+1)/2))
	even := g.horner(square, g.format("padeEven"), degree/2+1)
	difference := g.sub(even, odd)
	return g.div(difference, g.update("VFMADD213*", difference, g.add(even, odd), power))
}

func (g *generator) log(x op) op {
	minNormal := g.constant("minNormal")
	y := g.logNormal(
		g.choose(x, less, minNormal, g.mul(x, g.constant("logMagic")), x),
		g.choose(x, less, minNormal, g.constant("logBiasTiny"), g.constant("logBias")))
	zero, infinity := g.zero(), g.constant("infinity")
	y = g.choose(zero, less, x, y, g.constant("nan"))
	y = g.choose(x, equal, infinity, x, y)
	return g.choose(x, equal, zero, g.negate(infinity), y)
}

func (g *generator) logNormal(x, bias op) op {
	bits := g.apply("VPADD#", g.constant("sqrtHalfToOne"), x)
	n := g.sub(g.apply("VOR*", g.constant("logMagic"), g.apply("VPSRL#", g.fractionBits(), bits)), bias)
	s := g.atanhArgument(bits)
	series := g.horner(g.mul(s, s), g.format("logSeries"), g.byPrecision(5, 11))
	return g.addProduct(g.addProduct(g.mul(n, g.constant("ln2Low")), s, series), n, g.constant("ln2High"))
}

// atanhArgument returns (m-1)/(m+1), where m is √½ with the fraction of bits added to its own.
func (g *generator) atanhArgument(bits op) op {
	m, one := g.apply("VPADD#", g.constant("sqrtHalf"), g.apply("VAND*", g.constant("fractionMask"), bits)), g.constant("one")
	return g.div(g.sub(m, one), g.add(m, one))
}
