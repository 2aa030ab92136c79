// Package fused has the multiply-add that rounds once, in both precisions and on every processor.
package fused

import (
	"math"
	"unsafe"
)

// MulAdd returns a*b+c, rounded once.
func MulAdd[F float32 | float64](a, b, c F) F {
	if unsafe.Sizeof(a) == 4 {
		return F(MulAdd32(float32(a), float32(b), float32(c)))
	}
	return F(math.FMA(float64(a), float64(b), float64(c)))
}
