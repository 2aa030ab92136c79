package kernels

import (
	"math"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/numeric/fused"
	"github.com/batchsolve/batchsolve/internal/numeric/series"
)

// This file defines the arithmetic of one lane. Go may fuse x*y+z, so every
// product that must round on its own is wrapped in a conversion.

// format is a series.Format, rounded to the element type.
type format[F Float] struct {
	*series.Format
	infinity, nan F

	expLow, expHigh, expMagic    F
	expSeries, padeEven, padeOdd []F

	minNormal, logMagic, logBias, logBiasTiny F
	logSeries                                 []F
}

var constants32, constants64 = newFormat[float32](), newFormat[float64]()

func newFormat[F Float]() format[F] {
	c := series.Of(sizeOf[F]())
	rounded := func(coefficients []float64) (result []F) {
		for _, x := range coefficients {
			result = append(result, F(x))
		}
		return result
	}
	return format[F]{
		Format: c, infinity: F(math.Inf(1)), nan: F(math.NaN()),
		expLow: F(c.ExpLow), expHigh: F(c.ExpHigh), expMagic: F(c.ExpMagic),
		expSeries: rounded(c.Exp), padeEven: rounded(c.PadeEven), padeOdd: rounded(c.PadeOdd),
		minNormal: F(c.MinNormal), logMagic: F(c.LogMagic), logBias: F(c.LogBias), logBiasTiny: F(c.LogBiasTiny),
		logSeries: rounded(c.Log),
	}
}

func sizeOf[F Float]() int { return int(unsafe.Sizeof(F(0))) }

func formatOf[F Float]() *format[F] {
	if sizeOf[F]() == 4 {
		return (*format[F])(unsafe.Pointer(&constants32))
	}
	return (*format[F])(unsafe.Pointer(&constants64))
}

func toBits[F Float](x F) uint64 {
	if sizeOf[F]() == 4 {
		return uint64(math.Float32bits(float32(x)))
	}
	return math.Float64bits(float64(x))
}

func fromBits[F Float](bits uint64) F {
	if sizeOf[F]() == 4 {
		return F(math.Float32frombits(uint32(bits)))
	}
	return F(math.Float64frombits(bits))
}

// lesser and greater keep a NaN in a, so a projection never hides divergence.
func lesser[F Float](a, b F) F {
	if b < a {
		return b
	}
	return a
}

func greater[F Float](a, b F) F {
	if b > a {
		return b
	}
	return a
}

func clamp[F Float](x, low, high F) F { return lesser(greater(x, low), high) }

// horner evaluates Σ coefficients[k]·xᵏ.
func horner[F Float](x F, coefficients []F) F {
	last := len(coefficients) - 1
	sum := coefficients[last]
	for k := last - 1; k >= 0; k-- {
		sum = fused.MulAdd(sum, x, coefficients[k])
	}
	return sum
}

// reduce returns 2ⁿ and r with eˣ = 2ⁿ·eʳ, where n = round(x/ln 2). The power is 0 or
// +Inf where it leaves the normal range, which is within a factor of two of where eˣ does.
func reduce[F Float](x F) (power, r F) {
	f := formatOf[F]()
	x = clamp(x, f.expLow, f.expHigh)
	shifted := fused.MulAdd(x, math.Log2E, f.expMagic)
	n := shifted - f.expMagic
	return fromBits[F](toBits(shifted) << f.FractionBits), fused.MulAdd(-n, series.Ln2Low, fused.MulAdd(-n, series.Ln2High, x))
}

func exp[F Float](x F) F {
	f := formatOf[F]()
	power, r := reduce(x)
	return F(horner(r, f.expSeries) * power)
}

// sigmoid needs a division anyway, so it takes eʳ as the Padé approximant
// (even+odd)/(even-odd), which is shorter than the series.
func sigmoid[F Float](x F) F {
	f := formatOf[F]()
	power, r := reduce(-x)
	square := F(r * r)
	even, odd := horner(square, f.padeEven), F(r*horner(square, f.padeOdd))
	return (even - odd) / fused.MulAdd(power, even+odd, even-odd)
}

func log[F Float](x F) F {
	f := formatOf[F]()
	switch {
	case x == 0:
		return -f.infinity
	case x == f.infinity:
		return x
	case x >= f.minNormal:
		return logNormal(x, f.logBias)
	case x > 0:
		return logNormal(x*f.logMagic, f.logBiasTiny)
	}
	return f.nan
}

// logNormal writes a positive normal x as 2ⁿ·m with √½ ≤ m < √2, and returns
// n·ln 2 + 2·atanh((m-1)/(m+1)).
func logNormal[F Float](x, bias F) F {
	f := formatOf[F]()
	bits := toBits(x) + f.SqrtHalfToOne
	n := fromBits[F](bits>>f.FractionBits|toBits(f.logMagic)) - bias
	m := fromBits[F](bits&f.FractionMask + f.SqrtHalf)
	s := (m - 1) / (m + 1)
	atanh := horner(F(s*s), f.logSeries)
	return fused.MulAdd(n, series.Ln2High, fused.MulAdd(s, atanh, F(n*series.Ln2Low)))
}

// sqrt rounds correctly in float32 too: float64 has over twice its precision.
func sqrt[F Float](x F) F { return F(math.Sqrt(float64(x))) }
