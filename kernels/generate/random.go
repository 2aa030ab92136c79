package main

import (
	"slices"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// This file mirrors kernels/random.go. Philox keeps each 32-bit word in the
// low half of a 64-bit lane, which is what VPMULUDQ reads; the high halves hold
// leftovers. Two such registers are merged into one before the float32 stage.

const philoxRounds = 10

type counter [4]op

type pairFunc func(g *generator, a, b op) (op, op)

func drawField(name string) mem { return global("draws", "drawConstants_"+name) }

func (g *generator) drawConstant(name string) op { return g.broadcast(drawField(name)) }

func (g *generator) stream(field string) mem { return g.field("Stream+Stream_" + field) }

func random(pair pairFunc) func(*generator) {
	return func(g *generator) {
		const vectorShift = 6
		out, group, limit := g.first(dst), g.parameter("lo"), g.rows()
		g.IMULQ(g.field("Cols"), group)
		g.IMULQ(g.field("Cols"), limit)
		g.SHLQ(operand.U8(vectorShift), limit)
		// position is the offset from out of the group's first draw, negative
		// when the call starts inside a group.
		position := g.integer(group)
		g.ANDQ(operand.U8(3), position)
		g.NEGQ(position)
		g.SHLQ(operand.U8(vectorShift), position)
		g.SHRQ(operand.U8(2), group)

		// Philox and the transforms are long chains, so several groups run at once.
		batch := g.set.chains / g.byPrecision(2, 1)
		groups := max(batch/g.parts(), 1)
		var units []unit
		for i := range groups * g.parts() {
			units = append(units, unit{i / g.parts(), i % g.parts()})
		}
		indices := make([]mem, groups)
		for i := range indices {
			indices[i] = g.spill(group)
			g.INCQ(group)
		}

		openings := g.single().openings(g.byPrecision(2, 1))

		top := g.label("group")
		g.place(top)
		for units := range slices.Chunk(units, batch) {
			g.draw(pair, openings, indices, units, func(u unit, i int, x op) {
				offset := g.GP64()
				g.LEAQ(mem{Base: position, Disp: (4*u.group + i) * vectorBytes}, offset)
				g.CMPQ(offset, limit)
				g.unless(g.JCC, func() { g.store(x, g.part(out, u.part).Idx(offset, 1)) })
			})
		}
		for _, index := range indices {
			g.ADDL(operand.U8(groups), index)
		}
		g.advance(4*groups, position)
		g.CMPQ(position, limit)
		g.JLT(top)
	}
}

// A unit is one part of the four vectors of a group.
type unit struct{ group, part int }

// draw computes the units, and gives each of their four registers to store.
func (g *generator) draw(pair pairFunc, openings [][]opening, indices []mem, units []unit, store func(u unit, i int, x op)) {
	s, n := g.single(), len(units)
	// In float32 a unit takes two counters, for its even lanes and its odd ones.
	counters := n * g.byPrecision(2, 1)
	shared := make([]op, len(indices)) // by group
	for _, u := range units {
		if shared[u.group] == nil {
			shared[u.group] = s.apply("VPMULUDQ", s.drawConstant("multiplier0"), s.apply("VXORPS", openings[0][0][0], s.broadcast(indices[u.group])))
		}
	}
	word := func(i int) op { return bundled(counters, func(k int) op { return openings[units[k%n].part][k/n][i] }) }
	product0 := bundled(counters, func(k int) op { return shared[units[k%n].group] })
	product1 := s.apply("VPMULUDQ", s.drawConstant("multiplier1"), s.apply("VXORPS", word(1), s.high(product0)))
	c := s.philox(counter{s.apply("VXORPS", word(2), s.high(product1)), product1, s.apply("VXORPS", word(3), product0), word(4)})
	if g.size == 8 {
		first, second := pair(s, s.merge(c[0], c[2]), s.merge(c[1], c[3]))
		for k, u := range units {
			for i, x := range []op{pick(first, k), pick(second, k)} {
				store(u, i, g.widen(x))
				store(u, i+2, g.widen(s.high(x)))
			}
		}
		return
	}
	// Member k of a bundle of words is from the first pair of unit k, and member n+k from its second.
	words := func(i int) op {
		return bundled(2*n, func(k int) op { return s.merge(pick(c[i+k/n*2], k%n), pick(c[i+k/n*2], n+k%n)) })
	}
	first, second := pair(s, words(0), words(1))
	for k := range 2 * n {
		store(units[k%n], k/n*2, pick(first, k))
		store(units[k%n], k/n*2+1, pick(second, k))
	}
}

// Only one word of the counter changes during a call, and it takes three rounds
// to reach the others. An opening is what those rounds have in common:
//
//	product0 = multiplier0·(group ^ word 0)
//	product1 = multiplier1·(high(product0) ^ word 1)
//	counter  = (high(product1) ^ word 2, product1, product0 ^ word 3, word 4)
type opening [5]mem

const openingRounds = 3

// openings computes an opening for each part of a vector, and for its even lanes and perhaps its odd ones.
func (g *generator) openings(parities int) [][]opening {
	key := func(round, i int) op { return g.broadcast(g.stream("keys").Offset(8*round + 4*i)) }
	times := func(multiplier string, x op) op { return g.apply("VPMULUDQ", g.drawConstant(multiplier), x) }
	xor := func(a, b op) op { return g.apply("VXORPS", a, b) }
	all := make([][]opening, g.parts())
	for part := range all {
		for parity := range parities {
			ofReplica := times("multiplier0", g.load(g.stream("replicas").Offset(part*g.set.register+4*parity)))
			ofRound := times("multiplier1", g.broadcast(g.stream("Round")))
			second := times("multiplier1", g.xor3(g.high(ofReplica), g.broadcast(g.stream("Tick")), key(0, 1)))
			third := times("multiplier0", g.xor3(g.high(second), ofRound, key(1, 0)))
			var o opening
			for i, x := range []op{
				xor(g.high(ofRound), key(0, 0)), xor(ofReplica, key(1, 1)), xor(second, key(2, 0)), xor(g.high(third), key(2, 1)), third,
			} {
				o[i] = g.AllocLocal(g.set.register)
				g.store(x, o[i])
			}
			all[part] = append(all[part], o)
		}
	}
	return all
}

// philox does the rounds after the opening.
func (g *generator) philox(c counter) counter {
	multiplier0, multiplier1 := g.drawConstant("multiplier0"), g.drawConstant("multiplier1")
	for round := openingRounds; round < philoxRounds; round++ {
		keys := g.stream("keys").Offset(8 * round)
		product0, product1 := g.apply("VPMULUDQ", multiplier0, c[0]), g.apply("VPMULUDQ", multiplier1, c[2])
		c = counter{
			g.xor3(g.high(product1), g.broadcast(keys), c[1]), product1,
			g.xor3(g.high(product0), g.broadcast(keys.Offset(4)), c[3]), product0,
		}
	}
	return c
}

// high moves the high half of each 64-bit lane to the low half.
func (g *generator) high(x op) op { return g.apply("VPSHUFD", operand.U8(0b11_11_01_01), x) }

// xor3 returns a^b^c, and may overwrite a.
func (g *generator) xor3(a, b, c op) op {
	if g.set == avx512 {
		return g.update("VPTERNLOGD", operand.U8(0x96), c, b, a)
	}
	return g.apply("VPXOR", g.apply("VPXOR", c, b), a)
}

// xorAnd returns a^(b&c), and may overwrite a.
func (g *generator) xorAnd(a, b, c op) op {
	if g.set == avx512 {
		return g.update("VPTERNLOGD", operand.U8(0x78), c, b, a)
	}
	return g.apply("VPXOR", g.apply("VPAND", c, b), a)
}

// merge interleaves the low halves of the 64-bit lanes of even and odd. It may overwrite even.
func (g *generator) merge(even, odd op) op {
	if g.set == avx512 {
		return g.update("VPERMT2D", odd, g.load(drawField("interleave")), even)
	}
	both := g.apply("VSHUFPS", operand.U8(0b10_00_10_00), odd, even)
	return g.apply("VPSHUFD", operand.U8(0b11_01_10_00), both)
}

// widen converts the float32 in the low half of each 64-bit lane to float64.
func (g *generator) widen(x op) op {
	if g.set == avx512 {
		packed := g.YMM()
		g.VPMOVQD(x, packed)
		return g.apply("VCVTPS2PD", packed)
	}
	const evenFirst = operand.U8(0b00_00_10_00)
	packed := g.apply("VPERMQ", evenFirst, g.apply("VPSHUFD", evenFirst, x))
	return g.apply("VCVTPS2PD", packed.(reg.VecVirtual).AsX())
}

func (g *generator) shiftToFloat(shift string, bits uint8, x op) op {
	return g.apply("VCVTDQ2PS", g.apply(shift, operand.U8(bits), x))
}

func uniformPair(g *generator, a, b op) (op, op) {
	scale := g.drawConstant("uniformScale")
	return g.mul(g.shiftToFloat("VPSRLD", 8, a), scale), g.mul(g.shiftToFloat("VPSRLD", 8, b), scale)
}

// normalPair does one polynomial of the angle during the division, and the other during the square root.
func normalPair(g *generator, a, b op) (op, op) {
	bits := g.apply("VPSUBD", g.drawConstant("radiusBits"), g.add(g.shiftToFloat("VPSRLD", 1, a), g.drawConstant("half")))
	s := g.atanhArgument(bits)
	angle := g.mul(g.shiftToFloat("VPSLLD", 1, b), g.drawConstant("angleScale"))
	square := g.mul(angle, angle)
	sin := g.mul(angle, g.horner(square, drawField("sinSeries"), 5))

	whole := g.mul(g.shiftToFloat("VPSRAD", 23, bits), g.drawConstant("minusTwoLn2"))
	radius := g.apply("VSQRTPS", g.addProduct(whole, s, g.horner(g.mul(s, s), drawField("logSeries"), 3)))
	cos := g.horner(square, drawField("cosSeries"), 5)
	radius = g.xorAnd(radius, b, g.constant("signMask"))
	return g.mul(radius, cos), g.mul(radius, sin)
}
