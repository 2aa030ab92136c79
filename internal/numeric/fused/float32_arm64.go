package fused

// MulAdd32 is [MulAdd] for float32. It relies on the compiler, which always fuses this expression on arm64; a
// test checks that. The conversion stops it from fusing a product in c instead.
func MulAdd32(a, b, c float32) float32 { return a*b + float32(c) }
