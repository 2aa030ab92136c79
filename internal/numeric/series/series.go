// Package series holds the constants of the elementary functions and of the
// random draws. Both the portable kernels and the machine code read them.
package series

import "math"

// A Format is the constants for one element type, before they are rounded to it.
type Format struct {
	FractionBits int

	ExpLow, ExpHigh   float64   // exp gives 0 and +Inf at these
	ExpMagic          float64   // adding it leaves round(x)+bias in the low bits
	Exp               []float64 // 1/k!
	PadeEven, PadeOdd []float64 // of the Padé approximant of eˣ

	MinNormal, LogMagic, LogBias, LogBiasTiny float64
	Log                                       []float64 // 2/(2k+1)

	// Bits: those of the fraction, those of √½, and what takes those to the bits of 1.
	FractionMask, SqrtHalf, SqrtHalfToOne uint64
}

// Ln2High has few enough bits for its product with any exponent to be exact.
const (
	Ln2High = 0.693145751953125
	Ln2Low  = math.Ln2 - Ln2High
)

var (
	single = newFormat(23, 127, 8, 3, 5, uint64(math.Float32bits(math.Sqrt2/2)))
	double = newFormat(52, 1023, 14, 6, 11, math.Float64bits(math.Sqrt2/2))
)

// Of returns the format whose elements have so many bytes.
func Of(bytes int) *Format {
	if bytes == 4 {
		return single
	}
	return double
}

func newFormat(fractionBits, bias, expTerms, padeDegree, logTerms int, sqrtHalf uint64) *Format {
	unit := math.Ldexp(1, fractionBits)
	f := &Format{
		FractionBits: fractionBits,
		ExpLow:       -float64(bias) * math.Ln2, ExpHigh: float64(bias+1) * math.Ln2, ExpMagic: 1.5*unit + float64(bias),
		MinNormal: math.Ldexp(1, 1-bias),
		LogMagic:  unit, LogBias: unit + float64(bias), LogBiasTiny: unit + float64(bias+fractionBits),
		FractionMask: 1<<fractionBits - 1, SqrtHalf: sqrtHalf, SqrtHalfToOne: uint64(bias)<<fractionBits - sqrtHalf,
	}
	for k := range expTerms {
		f.Exp = append(f.Exp, 1/factorial(k))
	}
	for k := range padeDegree + 1 {
		half := []*[]float64{&f.PadeEven, &f.PadeOdd}[k%2]
		*half = append(*half, factorial(2*padeDegree-k)*factorial(padeDegree)/(factorial(2*padeDegree)*factorial(padeDegree-k)*factorial(k)))
	}
	for k := range logTerms {
		f.Log = append(f.Log, 2/float64(2*k+1))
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

// Philox4x32-10 is from Salmon, Moraes, Dror and Shaw, "Parallel Random
// Numbers: As Easy as 1, 2, 3".
const (
	PhiloxRounds      = 10
	PhiloxMultiplier0 = 0xD2511F53
	PhiloxMultiplier1 = 0xCD9E8D57
	PhiloxWeyl0       = 0x9E3779B9
	PhiloxWeyl1       = 0xBB67AE85
)

// Draws are computed in float32.
const (
	UniformScale = 0x1p-24
	AngleScale   = math.Pi * 0x1p-32
	// RadiusUnit is 2³¹·√½.
	RadiusUnit = 0x1p30 * math.Sqrt2
)

// Minimax polynomials, each good to about one rounding of float32.
var (
	// Sin is sin(θ)/θ in θ², for |θ| ≤ π/2.
	Sin = []float32{1, -0.16666657, 0.008333017, -0.00019806615, 2.6000548e-06}
	// Cos is cos θ in θ², likewise.
	Cos = []float32{1, -0.4999993, 0.04166399, -0.0013855927, 2.3194387e-05}
	// Radius is -4·atanh(s)/s in s², for |s| ≤ 3-2√2.
	Radius = []float32{-4, -1.333112, -0.8240583}
)
