package kernels

import (
	"math"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/numeric/fused"
)

// Most time goes to the kernels in this file. They take four lanes at a time, whose sums stay
// in registers, and spell out both element types, since a generic fma is not inlined.

const quadLanes = 4

func quad[F Float](p unsafe.Pointer, offset int) *[quadLanes]F {
	return (*[quadLanes]F)(unsafe.Add(p, offset))
}

// quadBytes is the distance from one quad of a vector to the next.
func quadBytes[F Float]() int { return quadLanes * sizeOf[F]() }

func minusZero[F Float]() F { return F(math.Copysign(0, -1)) }

func mulAdd[F Float](a *Args, lo, hi int) {
	for r, c := range a.cells(lo, hi) {
		dst := at[F](&a.Dst, lo, r, c)
		x, y, z := at[F](&a.In[0], lo, r, c), at[F](&a.In[1], lo, r, c), at[F](&a.In[2], lo, r, c)
		for l := range dst {
			if unsafe.Sizeof(F(0)) == 4 {
				dst[l] = F(fused.MulAdd32(float32(x[l]), float32(y[l]), float32(z[l])))
			} else {
				dst[l] = F(math.FMA(float64(x[l]), float64(y[l]), float64(z[l])))
			}
		}
	}
}

func dot[F Float](a *Args, lo, hi int) {
	for r := lo; r < hi; r++ {
		for q := 0; q < VectorBytes; q += quadBytes[F]() {
			s0, s1, s2, s3 := minusZero[F](), minusZero[F](), minusZero[F](), minusZero[F]()
			for c := range a.Cols {
				x, y := quad[F](a.In[0].Data, a.In[0].offset(lo, r, c)+q), quad[F](a.In[1].Data, a.In[1].offset(lo, r, c)+q)
				s0, s1, s2, s3 = fused.MulAdd(x[0], y[0], s0), fused.MulAdd(x[1], y[1], s1), fused.MulAdd(x[2], y[2], s2), fused.MulAdd(x[3], y[3], s3)
			}
			*quad[F](a.Dst.Data, a.Dst.offset(lo, r, 0)+q) = [quadLanes]F{s0, s1, s2, s3}
		}
	}
}

func sparse[F Float](a *Args, lo, hi int) { sparseProduct[F](a, lo, hi, false) }
func gated[F Float](a *Args, lo, hi int)  { sparseProduct[F](a, lo, hi, true) }

func sparseProduct[F Float](a *Args, lo, hi int, gated bool) {
	zero, step := minusZero[F](), quadBytes[F]()
	for r := lo; r < hi; r++ {
		first := int(a.Starts[r])
		sources, out := a.Sources[first:a.Starts[r+1]], a.Dst.offset(lo, r, 0)
		for q := 0; q < a.Cols*VectorBytes; q += step {
			s0, s1, s2, s3 := zero, zero, zero, zero
			for k, source := range sources {
				w, x := scalar[F](a.Weights, (first+k)*int(unsafe.Sizeof(zero))), quad[F](a.In[0].Data, int(source)*OffsetUnit+q)
				w0, w1, w2, w3 := w, w, w, w
				if gated {
					g := quad[F](a.In[1].Data, int(a.Gates[first+k])*OffsetUnit+q&(VectorBytes-1))
					w0, w1, w2, w3 = w*g[0], w*g[1], w*g[2], w*g[3]
				}
				if unsafe.Sizeof(w) == 4 {
					s0, s1 = F(fused.MulAdd32(float32(w0), float32(x[0]), float32(s0))), F(fused.MulAdd32(float32(w1), float32(x[1]), float32(s1)))
					s2, s3 = F(fused.MulAdd32(float32(w2), float32(x[2]), float32(s2))), F(fused.MulAdd32(float32(w3), float32(x[3]), float32(s3)))
				} else {
					s0, s1 = F(math.FMA(float64(w0), float64(x[0]), float64(s0))), F(math.FMA(float64(w1), float64(x[1]), float64(s1)))
					s2, s3 = F(math.FMA(float64(w2), float64(x[2]), float64(s2))), F(math.FMA(float64(w3), float64(x[3]), float64(s3)))
				}
			}
			sums := quad[F](a.Dst.Data, out+q/VectorBytes*a.Dst.Col+q%VectorBytes)
			sums[0], sums[1], sums[2], sums[3] = s0, s1, s2, s3
		}
	}
}

func dense[F Float](a *Args, lo, hi int) {
	size, step := sizeOf[F](), quadBytes[F]()
	for _, block := range a.Blocks[lo:hi] {
		in, stride := int(block.In)*OffsetUnit, int(block.Outputs)*size
		for q := 0; q < int(block.Outputs)*VectorBytes; q += step {
			weights := int(block.Weights) + q/VectorBytes*size
			bias := scalar[F](a.Weights, weights)
			s0, s1, s2, s3 := bias, bias, bias, bias
			for k := range int(block.Inputs) {
				w, x := scalar[F](a.Weights, weights+(k+1)*stride), quad[F](a.In[0].Data, in+k*VectorBytes+q&(VectorBytes-1))
				if unsafe.Sizeof(w) == 4 {
					s0, s1 = F(fused.MulAdd32(float32(w), float32(x[0]), float32(s0))), F(fused.MulAdd32(float32(w), float32(x[1]), float32(s1)))
					s2, s3 = F(fused.MulAdd32(float32(w), float32(x[2]), float32(s2))), F(fused.MulAdd32(float32(w), float32(x[3]), float32(s3)))
				} else {
					s0, s1 = F(math.FMA(float64(w), float64(x[0]), float64(s0))), F(math.FMA(float64(w), float64(x[1]), float64(s1)))
					s2, s3 = F(math.FMA(float64(w), float64(x[2]), float64(s2))), F(math.FMA(float64(w), float64(x[3]), float64(s3)))
				}
			}
			sums := quad[F](a.Dst.Data, int(block.Out)*OffsetUnit+q)
			sums[0], sums[1], sums[2], sums[3] = s0, s1, s2, s3
		}
	}
}
