package kernels

import (
	"math"
	"unsafe"
)

// This file defines the arithmetic of one lane. Go may fuse x*y+z, so every
// product that must round on its own is wrapped in a conversion.

// format holds the constants of one element type. The assembly reads them too.
type format[F Float] struct {
	one, infinity, nan F

	log2e, ln2High, ln2Low F
	expLow, expHigh        F     // exp gives 0 and +Inf at these
	expMagic               F     // adding it leaves round(x)+bias in the low bits
	expSeries              [14]F // 1/k!
	padeEven, padeOdd      [4]F

	minNormal, logMagic, logBias, logBiasTiny F
	logSeries                                 [11]F // 2/(2k+1)

	signMask, absMask, fractionMask uint64
	sqrtHalf, sqrtHalfToOne         uint64

	fractionBits, expTerms, padeDegree, logTerms int
}

// The assembler sees the field offsets of non-generic types only.
type (
	format32 format[float32]
	format64 format[float64]
)

var (
	constants32 = format32(newFormat[float32](23, 127, 8, 3, 5))
	constants64 = format64(newFormat[float64](52, 1023, 14, 6, 11))
)

func newFormat[F Float](fractionBits, bias, expTerms, padeDegree, logTerms int) format[F] {
	// ln2High has few enough bits for its product with any exponent to be exact.
	const ln2High = 0.693145751953125
	unit := math.Ldexp(1, fractionBits)
	sign := toBits(F(math.Copysign(0, -1)))
	f := format[F]{
		one: 1, infinity: F(math.Inf(1)), nan: F(math.NaN()),
		log2e: math.Log2E, ln2High: ln2High, ln2Low: math.Ln2 - ln2High,
		expLow: F(-float64(bias) * math.Ln2), expHigh: F(float64(bias+1) * math.Ln2),
		expMagic:  F(1.5*unit + float64(bias)),
		minNormal: F(math.Ldexp(1, 1-bias)),
		logMagic:  F(unit), logBias: F(unit + float64(bias)), logBiasTiny: F(unit + float64(bias+fractionBits)),
		signMask: sign, absMask: sign - 1, fractionMask: 1<<fractionBits - 1,
		sqrtHalf:     toBits(F(math.Sqrt2 / 2)),
		fractionBits: fractionBits, expTerms: expTerms, padeDegree: padeDegree, logTerms: logTerms,
	}
	f.sqrtHalfToOne = toBits(f.one) - f.sqrtHalf
	for k := range f.expSeries {
		f.expSeries[k] = F(1 / factorial(k))
	}
	for k := range padeDegree + 1 {
		term := F(factorial(2*padeDegree-k) * factorial(padeDegree) / (factorial(2*padeDegree) * factorial(padeDegree-k) * factorial(k)))
		[]*[4]F{&f.padeEven, &f.padeOdd}[k%2][k/2] = term
	}
	for k := range f.logSeries {
		f.logSeries[k] = F(2 / float64(2*k+1))
	}
	return f
}

func factorial(n int) float64 {
	product := 1.0
	for k := 2; k <= n; k++ {
		product *= float64(k)
	}
	return product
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

// fma returns a*b+c, rounded once.
func fma[F Float](a, b, c F) F {
	if unsafe.Sizeof(a) == 4 {
		return F(fma32(float32(a), float32(b), float32(c)))
	}
	return F(math.FMA(float64(a), float64(b), float64(c)))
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
		sum = fma(sum, x, coefficients[k])
	}
	return sum
}

// reduce returns 2ⁿ and r with eˣ = 2ⁿ·eʳ, where n = round(x/ln 2). The power is 0 or
// +Inf where it leaves the normal range, which is within a factor of two of where eˣ does.
func reduce[F Float](x F) (power, r F) {
	f := formatOf[F]()
	x = clamp(x, f.expLow, f.expHigh)
	shifted := fma(x, f.log2e, f.expMagic)
	n := shifted - f.expMagic
	return fromBits[F](toBits(shifted) << f.fractionBits), fma(-n, f.ln2Low, fma(-n, f.ln2High, x))
}

func exp[F Float](x F) F {
	f := formatOf[F]()
	power, r := reduce(x)
	return F(horner(r, f.expSeries[:f.expTerms]) * power)
}

// sigmoid needs a division anyway, so it takes eʳ as the Padé approximant
// (even+odd)/(even-odd), which is shorter than the series.
func sigmoid[F Float](x F) F {
	f := formatOf[F]()
	power, r := reduce(-x)
	square := F(r * r)
	even, odd := horner(square, f.padeEven[:f.padeDegree/2+1]), F(r*horner(square, f.padeOdd[:(f.padeDegree+1)/2]))
	return (even - odd) / fma(power, even+odd, even-odd)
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
	bits := toBits(x) + f.sqrtHalfToOne
	n := fromBits[F](bits>>f.fractionBits|toBits(f.logMagic)) - bias
	m := fromBits[F](bits&f.fractionMask + f.sqrtHalf)
	s := (m - 1) / (m + 1)
	series := horner(F(s*s), f.logSeries[:f.logTerms])
	return fma(n, f.ln2High, fma(s, series, F(n*f.ln2Low)))
}

// sqrt rounds correctly in float32 too: float64 has over twice its precision.
func sqrt[F Float](x F) F { return F(math.Sqrt(float64(x))) }
