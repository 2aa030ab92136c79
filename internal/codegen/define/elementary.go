package define

import (
	"math"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/internal/numeric/series"
)

// horner evaluates Σ coefficients[k]·xᵏ.
func horner[F float32 | float64](f *ir.Func, x ir.Vec, coefficients []F) ir.Vec {
	last := len(coefficients) - 1
	sum := f.Constant(float64(coefficients[last]))
	for k := last - 1; k >= 0; k-- {
		sum = f.MulAdd(sum, x, f.Constant(float64(coefficients[k])))
	}
	return sum
}

// reduce returns 2ⁿ and r with eˣ = 2ⁿ·eʳ, where n = round(x/ln 2). The power is 0 or
// +Inf where it leaves the normal range, which is within a factor of two of where eˣ does.
func reduce(f *ir.Func, x ir.Source) (power, r ir.Vec) {
	c := series.Of(f.ElementBytes)
	x = clamp(f, x, f.Constant(c.ExpLow), f.Constant(c.ExpHigh))
	shifted := f.MulAdd(x, f.Constant(math.Log2E), f.Constant(c.ExpMagic))
	n := f.Apply(ir.Sub, shifted, f.Constant(c.ExpMagic))
	r = f.MulSub(n, f.Constant(series.Ln2Low), f.MulSub(n, f.Constant(series.Ln2High), x))
	return f.Shift(ir.ShiftLeft, shifted, c.FractionBits), r
}

func exp(f *ir.Func, x ir.Source) ir.Source {
	power, r := reduce(f, x)
	return f.Apply(ir.Mul, horner(f, r, series.Of(f.ElementBytes).Exp), power)
}

// sigmoid needs a division anyway, so it takes eʳ as the Padé approximant
// (even+odd)/(even-odd), which is shorter than the series.
func sigmoid(f *ir.Func, x ir.Source) ir.Source {
	c := series.Of(f.ElementBytes)
	power, r := reduce(f, negative(f, x))
	square := f.Apply(ir.Mul, r, r)
	odd, even := f.Apply(ir.Mul, r, horner(f, square, c.PadeOdd)), horner(f, square, c.PadeEven)
	difference := f.Apply(ir.Sub, even, odd)
	return f.Apply(ir.Div, difference, f.MulAdd(power, f.Apply(ir.Add, even, odd), difference))
}

func log(f *ir.Func, source ir.Source) ir.Source {
	c, x := series.Of(f.ElementBytes), f.Load(source)
	ifTiny := func(yes, no ir.Vec) ir.Vec { return f.Choose(x, ir.Less, f.Constant(c.MinNormal), yes, no) }
	y := logNormal(f, ifTiny(f.Apply(ir.Mul, x, f.Constant(c.LogMagic)), x), ifTiny(f.Constant(c.LogBiasTiny), f.Constant(c.LogBias)))
	y = f.Choose(f.Constant(0), ir.Less, x, y, f.Constant(math.NaN()))
	y = f.Choose(x, ir.Equal, f.Constant(math.Inf(1)), x, y)
	return f.Choose(x, ir.Equal, f.Constant(0), f.Constant(math.Inf(-1)), y)
}

// logNormal writes a positive normal x as 2ⁿ·m with √½ ≤ m < √2, and returns
// n·ln 2 + 2·atanh((m-1)/(m+1)).
func logNormal(f *ir.Func, x, bias ir.Vec) ir.Vec {
	c := series.Of(f.ElementBytes)
	bits := f.Apply(ir.AddBits, x, f.Bits(c.SqrtHalfToOne))
	n := f.Apply(ir.Sub, f.Apply(ir.Or, f.Shift(ir.ShiftRight, bits, c.FractionBits), f.Constant(c.LogMagic)), bias)
	s := atanhArgument(f, bits)
	low := f.MulAdd(s, horner(f, f.Apply(ir.Mul, s, s), c.Log), f.Apply(ir.Mul, n, f.Constant(series.Ln2Low)))
	return f.MulAdd(n, f.Constant(series.Ln2High), low)
}

// atanhArgument returns (m-1)/(m+1), where m is √½ with the fraction of bits added to its own.
func atanhArgument(f *ir.Func, bits ir.Vec) ir.Vec {
	c := series.Of(f.ElementBytes)
	m := f.Apply(ir.AddBits, f.Apply(ir.And, bits, f.Bits(c.FractionMask)), f.Bits(c.SqrtHalf))
	return f.Apply(ir.Div, f.Apply(ir.Sub, m, f.Constant(1)), f.Apply(ir.Add, m, f.Constant(1)))
}

// sincos is for angles from -π/2 to π/2, where the series need no reduction.
func sincos(f *ir.Func, angle ir.Vec) (sin, cos ir.Vec) {
	square := f.Apply(ir.Mul, angle, angle)
	return f.Apply(ir.Mul, angle, horner(f, square, series.Sin)), horner(f, square, series.Cos)
}
