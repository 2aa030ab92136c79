//go:build !arm64

package fused

import "math"

// MulAdd32 is [MulAdd] for float32. It works in float64, where the product is exact. Rounding the sum twice
// goes wrong only if the first rounding lands halfway between two float32
// values; rounding to odd there keeps the side that the exact sum lies on.
func MulAdd32(a, b, c float32) float32 {
	product, addend := float64(a)*float64(b), float64(c)
	sum := product + addend
	bits := math.Float64bits(sum)
	if bits&(1<<28-1) != 0 {
		return float32(sum)
	}
	taken := sum - product
	residual := (product - (sum - taken)) + (addend - taken)
	switch {
	case residual*sum > 0:
		bits++
	case residual*sum < 0:
		bits--
	}
	return float32(math.Float64frombits(bits))
}
