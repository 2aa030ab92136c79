package kernels

import (
	"math"
	"math/bits"
)

// Philox4x32-10 is from Salmon, Moraes, Dror and Shaw, "Parallel Random
// Numbers: As Easy as 1, 2, 3".
const (
	philoxRounds = 10
	philoxWeyl0  = 0x9E3779B9
	philoxWeyl1  = 0xBB67AE85
)

// A Stream selects random draws. Element e = row*Cols + column of a lane is
// draw e%4 of the Philox block with the counter (replica, e/4, Round, Tick).
//
// Draws are computed in float32 and widened, so both precisions see the same
// ones. Uniform draws are multiples of 2⁻²⁴ in [0, 1). Normal draws come from
// the Box-Muller transform and reach 6.66 standard deviations.
type Stream struct {
	Round, Tick uint32
	keys        [philoxRounds][2]uint32
	replicas    [maxLanes + 1]uint32 // each in the first word of its lane; odd lanes are loaded one word on
}

// NewStream returns the stream with the given key. It takes one replica for
// each lane of a vector.
func NewStream(key [2]uint32, replicas []uint32) Stream {
	var s Stream
	for i := range s.keys {
		s.keys[i] = key
		key[0] += philoxWeyl0
		key[1] += philoxWeyl1
	}
	for l, replica := range replicas {
		s.replicas[l*maxLanes/len(replicas)] = replica
	}
	return s
}

// drawConstants are read by the assembly too.
type drawConstants struct {
	multiplier0, multiplier1 uint32

	uniformScale, half, angleScale, minusTwoLn2 float32
	radiusBits                                  uint32 // of 2³¹·√½

	// Minimax polynomials, each good to about one rounding of float32:
	sinSeries [5]float32 // sin(θ)/θ in θ², for |θ| ≤ π/2
	cosSeries [5]float32 // cos θ in θ², likewise
	logSeries [3]float32 // -4·atanh(s)/s in s², for |s| ≤ 3-2√2

	interleave [maxLanes]uint32 // the even words of two registers, in turn
}

var draws = func() drawConstants {
	d := drawConstants{
		multiplier0: 0xD2511F53, multiplier1: 0xCD9E8D57,
		uniformScale: 0x1p-24, half: 0.5, angleScale: math.Pi * 0x1p-32, minusTwoLn2: -2 * math.Ln2,
		radiusBits: math.Float32bits(0x1p30 * math.Sqrt2),
		sinSeries:  [...]float32{1, -0.16666657, 0.008333017, -0.00019806615, 2.6000548e-06},
		cosSeries:  [...]float32{1, -0.4999993, 0.04166399, -0.0013855927, 2.3194387e-05},
		logSeries:  [...]float32{-4, -1.333112, -0.8240583},
	}
	for l := range d.interleave {
		d.interleave[l] = uint32(l&^1 + l%2*maxLanes)
	}
	return d
}()

func (s *Stream) philox(c [4]uint32) [4]uint32 {
	for _, key := range s.keys {
		high0, low0 := bits.Mul32(draws.multiplier0, c[0])
		high1, low1 := bits.Mul32(draws.multiplier1, c[2])
		c = [4]uint32{high1 ^ c[1] ^ key[0], low1, high0 ^ c[3] ^ key[1], low0}
	}
	return c
}

func uniformPair(a, b uint32) (float32, float32) {
	return float32(a>>8) * draws.uniformScale, float32(b>>8) * draws.uniformScale
}

// normalPair takes the radius from a. The low bits of b give an angle in
// [-π/2, π/2), where the series need no range reduction, and its top bit turns
// that half circle round.
func normalPair(a, b uint32) (float32, float32) {
	// The uniform draw (a>>1 + ½)/2³¹ is 2ⁿ·m, with √½ ≤ m < √2.
	bits := math.Float32bits(float32(int32(a>>1))+draws.half) - draws.radiusBits
	n, m := float32(int32(bits)>>23), fromBits[float32](uint64(bits)&constants32.fractionMask+constants32.sqrtHalf)
	s := (m - 1) / (m + 1)
	radius := sqrt(fma(s, horner(s*s, draws.logSeries[:]), n*draws.minusTwoLn2))
	if int32(b) < 0 {
		radius = -radius
	}
	angle := float32(int32(b<<1)) * draws.angleScale
	square := angle * angle
	return radius * horner(square, draws.cosSeries[:]), radius * (angle * horner(square, draws.sinSeries[:]))
}

//go:noinline
func random[F Float](pair func(a, b uint32) (float32, float32)) Kernel {
	return func(a *Args, lo, hi int) {
		s, first, end := &a.Stream, lo*a.Cols, hi*a.Cols
		for group := first / 4; group*4 < end; group++ {
			for l := range lanesOf[F]() {
				words := s.philox([4]uint32{s.replicas[l*sizeOf[F]()/4], uint32(group), s.Round, s.Tick})
				var four [4]float32
				four[0], four[1] = pair(words[0], words[1])
				four[2], four[3] = pair(words[2], words[3])
				for e := max(group*4, first); e < min(group*4+4, end); e++ {
					vector[F](a.Dst.Data, lo*a.Dst.Start+(e-first)*VectorBytes)[l] = F(four[e%4])
				}
			}
		}
	}
}
