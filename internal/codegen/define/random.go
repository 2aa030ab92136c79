package define

import (
	"math"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/internal/numeric/series"
	"github.com/batchsolve/batchsolve/tensorops"
)

// Everything in this file works on lanes of wordBytes.
const wordBytes = 4

// A Word is a register of 32-bit numbers. A fixed one is the same throughout the
// function, and was set in code that is hoisted.
type Word struct {
	ir.Vec
	Fixed bool
}

// A Philox emits blocks of Philox4x32-10 with one key. It hoists whatever depends on
// fixed words alone. With one word of the counter changing, that is a fifth of the work.
type Philox struct {
	f *ir.Func
	// keys has the two words of each round.
	keys    [series.PhiloxRounds][2]Word
	hoisted map[[2]ir.Vec][2]ir.Vec
}

// NewPhilox takes a function that emits word i of a round's key.
func NewPhilox(f *ir.Func, key func(round, i int) ir.Vec) *Philox {
	p := &Philox{f: f, hoisted: map[[2]ir.Vec][2]ir.Vec{}}
	f.Hoist(func() {
		for round := range p.keys {
			p.keys[round] = [2]Word{{key(round, 0), true}, {key(round, 1), true}}
		}
	})
	return p
}

// Draws returns the draws of one block, for code on single numbers. It hoists nothing.
func Draws(f *ir.Func, d Distribution, key [2]ir.Vec, counter [4]ir.Vec) (draws [4]ir.Vec) {
	p := Philox{f: f}
	for round := range p.keys {
		for i, weyl := range [...]uint32{series.PhiloxWeyl0, series.PhiloxWeyl1} {
			p.keys[round][i].Vec = f.Apply(ir.AddBits, key[i], f.Bits(uint64(weyl*uint32(round))))
		}
	}
	words := p.Block([4]Word{{Vec: counter[0]}, {Vec: counter[1]}, {Vec: counter[2]}, {Vec: counter[3]}})
	draws[0], draws[1] = d(f, words[0], words[1])
	draws[2], draws[3] = d(f, words[2], words[3])
	return draws
}

// Block returns the block for a counter.
func (p *Philox) Block(c [4]Word) [4]ir.Vec {
	for _, key := range p.keys {
		high0, low0 := p.multiply(c[0], series.PhiloxMultiplier0)
		high1, low1 := p.multiply(c[2], series.PhiloxMultiplier1)
		c = [4]Word{p.mix(high1, c[1], key[0]), low1, p.mix(high0, c[3], key[1]), low0}
	}
	return [4]ir.Vec{c[0].Vec, c[1].Vec, c[2].Vec, c[3].Vec}
}

// once hoists what compute makes of a and b, unless it has done so before.
func (p *Philox) once(a, b ir.Vec, compute func() (ir.Vec, ir.Vec)) (first, second Word) {
	results, ok := p.hoisted[[2]ir.Vec{a, b}]
	if !ok {
		p.f.Hoist(func() { results[0], results[1] = compute() })
		p.hoisted[[2]ir.Vec{a, b}] = results
	}
	return Word{results[0], true}, Word{results[1], true}
}

func (p *Philox) multiply(x Word, by uint64) (high, low Word) {
	multiplier := p.f.Bits(by)
	if x.Fixed {
		return p.once(x.Vec, multiplier, func() (ir.Vec, ir.Vec) { return p.f.MulWide(x.Vec, multiplier) })
	}
	high.Vec, low.Vec = p.f.MulWide(x.Vec, multiplier)
	return high, low
}

// mix returns a^b^key.
func (p *Philox) mix(a, b, key Word) Word {
	switch {
	case b.Fixed:
		return p.xor(a, p.xor(b, key))
	case a.Fixed:
		return p.xor(b, p.xor(a, key))
	}
	return Word{Vec: p.f.Xor3(a.Vec, b.Vec, key.Vec)}
}

func (p *Philox) xor(a, fixed Word) Word {
	if !a.Fixed {
		return Word{Vec: p.f.Apply(ir.Xor, a.Vec, fixed.Vec)}
	}
	x, _ := p.once(a.Vec, fixed.Vec, func() (ir.Vec, ir.Vec) { return p.f.Apply(ir.Xor, a.Vec, fixed.Vec), 0 })
	return x
}

// A Distribution turns two random words into two draws, in float32.
type Distribution func(f *ir.Func, a, b ir.Vec) (ir.Vec, ir.Vec)

// Random has the distribution of each operation that draws.
var Random = map[tensorops.Op]Distribution{tensorops.OpUniform: uniformPair, tensorops.OpNormal: normalPair}

func shiftToFloat(f *ir.Func, shift ir.Op, x ir.Vec, bits int) ir.Vec {
	return f.Unary(ir.ToFloat, f.Shift(shift, x, bits))
}

func uniformPair(f *ir.Func, a, b ir.Vec) (ir.Vec, ir.Vec) {
	uniform := func(x ir.Vec) ir.Vec {
		return f.Apply(ir.Mul, shiftToFloat(f, ir.ShiftRight, x, 8), f.Constant(series.UniformScale))
	}
	return uniform(a), uniform(b)
}

// normalPair is the Box-Muller transform. It takes the radius from a. The low bits
// of b give an angle in [-π/2, π/2), and its top bit turns that half circle round.
func normalPair(f *ir.Func, a, b ir.Vec) (ir.Vec, ir.Vec) {
	// The uniform draw (a>>1 + ½)/2³¹ is 2ⁿ·m, with √½ ≤ m < √2.
	bits := f.Apply(ir.SubBits, f.Apply(ir.Add, shiftToFloat(f, ir.ShiftRight, a, 1), f.Constant(0.5)), f.Constant(series.RadiusUnit))
	s := atanhArgument(f, bits)
	// The angle's polynomials fill the wait for that division.
	sin, cos := sincos(f, f.Apply(ir.Mul, shiftToFloat(f, ir.ShiftLeft, b, 1), f.Constant(series.AngleScale)))
	whole := f.Apply(ir.Mul, shiftToFloat(f, ir.ShiftSigned, bits, series.Of(wordBytes).FractionBits), f.Constant(-2*math.Ln2))
	radius := f.Unary(ir.Sqrt, f.MulAdd(s, horner(f, f.Apply(ir.Mul, s, s), series.Radius), whole))
	radius = f.Apply(ir.Xor, radius, f.Apply(ir.And, b, f.MinusZero()))
	return f.Apply(ir.Mul, radius, cos), f.Apply(ir.Mul, radius, sin)
}
