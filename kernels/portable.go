package kernels

import (
	"math"
	"unsafe"
)

func portable[F Float]() Set {
	return Set{
		Copy:    unary(func(a F) F { return a }),
		Expand:  expand[F],
		Mul:     mul[F],
		MulAdd:  mulAdd[F],
		MulSub:  ternary(func(a, b, c F) F { return fma(-a, b, c) }),
		Div:     binary(func(a, b F) F { return a / b }),
		Min:     binary(lesser[F]),
		Max:     binary(greater[F]),
		Shrink:  binary(func(a, b F) F { return a - clamp(a, -b, b) }),
		Less:    binary(func(a, b F) F { return choose[F](a < b, 1, 0) }),
		Select:  ternary(func(a, b, c F) F { return choose(a != 0, b, c) }),
		Abs:     unary(func(a F) F { return F(math.Abs(float64(a))) }),
		Sqrt:    unary(sqrt[F]),
		Floor:   unary(func(a F) F { return F(math.Floor(float64(a))) }),
		Exp:     unary(exp[F]),
		Log:     unary(log[F]),
		Sigmoid: unary(sigmoid[F]),

		Dot: dot[F], RowMax: rowMax[F], Accumulate: accumulate[F],
		Sparse: sparse[F](false), Gated: sparse[F](true), Dense: dense[F],
		Uniform: random[F](uniformPair), Normal: random[F](normalPair),
	}
}

func choose[F Float](condition bool, yes, no F) F {
	if condition {
		return yes
	}
	return no
}

// maxLanes is the length of a vector of the narrowest element type.
const maxLanes = VectorBytes / 4

func lanesOf[F Float]() int { return VectorBytes / int(unsafe.Sizeof(F(0))) }

func vector[F Float](p unsafe.Pointer, offset int) []F {
	return unsafe.Slice((*F)(unsafe.Add(p, offset)), VectorBytes/unsafe.Sizeof(F(0)))
}

func scalar[F Float](p unsafe.Pointer, offset int) F { return *(*F)(unsafe.Add(p, offset)) }

func (o *Operand) offset(lo, r, c int) int { return lo*o.Start + (r-lo)*o.Row + c*o.Col }

func at[F Float](o *Operand, lo, r, c int) []F { return vector[F](o.Data, o.offset(lo, r, c)) }

// cells yields the row and column of each vector of a call.
func (a *Args) cells(lo, hi int) func(yield func(r, c int) bool) {
	return func(yield func(r, c int) bool) {
		for r := lo; r < hi; r++ {
			for c := range a.Cols {
				if !yield(r, c) {
					return
				}
			}
		}
	}
}

// The functions that return kernels must not be inlined: the compiler would then
// inline nothing into the kernel, whose loops and buffers would go to the heap.

//go:noinline
func unary[F Float](f func(a F) F) Kernel {
	return func(a *Args, lo, hi int) {
		for r, c := range a.cells(lo, hi) {
			dst, x := at[F](&a.Dst, lo, r, c), at[F](&a.In[0], lo, r, c)
			for l := range dst {
				dst[l] = f(x[l])
			}
		}
	}
}

//go:noinline
func binary[F Float](f func(a, b F) F) Kernel {
	return func(a *Args, lo, hi int) {
		for r, c := range a.cells(lo, hi) {
			dst, x, y := at[F](&a.Dst, lo, r, c), at[F](&a.In[0], lo, r, c), at[F](&a.In[1], lo, r, c)
			for l := range dst {
				dst[l] = f(x[l], y[l])
			}
		}
	}
}

//go:noinline
func ternary[F Float](f func(a, b, c F) F) Kernel {
	return func(a *Args, lo, hi int) {
		for r, c := range a.cells(lo, hi) {
			dst := at[F](&a.Dst, lo, r, c)
			x, y, z := at[F](&a.In[0], lo, r, c), at[F](&a.In[1], lo, r, c), at[F](&a.In[2], lo, r, c)
			for l := range dst {
				dst[l] = f(x[l], y[l], z[l])
			}
		}
	}
}

func fill[F Float](dst []F, x F) {
	for l := range dst {
		dst[l] = x
	}
}

func multiply[F Float](dst, x, y []F) {
	for l := range dst {
		dst[l] = x[l] * y[l]
	}
}

// Most time goes to the next two functions. They spell out both element types,
// since a generic fma is not inlined, and unroll their loops.

func singles[F Float](v []F) *[16]float32 { return (*[16]float32)(unsafe.Pointer(&v[0])) }
func doubles[F Float](v []F) *[8]float64  { return (*[8]float64)(unsafe.Pointer(&v[0])) }

func addProduct[F Float](sum, x, y []F) {
	if unsafe.Sizeof(sum[0]) == 4 {
		s, x, y := singles(sum), singles(x), singles(y)
		for l := 0; l < len(s); l += 2 {
			s[l], s[l+1] = fma32(x[l], y[l], s[l]), fma32(x[l+1], y[l+1], s[l+1])
		}
		return
	}
	s, a, b := doubles(sum), doubles(x), doubles(y)
	for l := 0; l < len(s); l += 2 {
		s[l], s[l+1] = math.FMA(a[l], b[l], s[l]), math.FMA(a[l+1], b[l+1], s[l+1])
	}
}

func addScaled[F Float](sum []F, weight F, x []F) {
	if unsafe.Sizeof(weight) == 4 {
		s, w, x := singles(sum), float32(weight), singles(x)
		for l := 0; l < len(s); l += 2 {
			s[l], s[l+1] = fma32(w, x[l], s[l]), fma32(w, x[l+1], s[l+1])
		}
		return
	}
	s, w, a := doubles(sum), float64(weight), doubles(x)
	for l := 0; l < len(s); l += 2 {
		s[l], s[l+1] = math.FMA(w, a[l], s[l]), math.FMA(w, a[l+1], s[l+1])
	}
}

func expand[F Float](a *Args, lo, hi int) {
	for r, c := range a.cells(lo, hi) {
		fill(at[F](&a.Dst, lo, r, c), scalar[F](a.In[0].Data, a.In[0].offset(lo, r, c)))
	}
}

func mul[F Float](a *Args, lo, hi int) {
	for r, c := range a.cells(lo, hi) {
		multiply(at[F](&a.Dst, lo, r, c), at[F](&a.In[0], lo, r, c), at[F](&a.In[1], lo, r, c))
	}
}

func mulAdd[F Float](a *Args, lo, hi int) {
	var buffer [maxLanes]F
	sum := buffer[:lanesOf[F]()]
	for r, c := range a.cells(lo, hi) {
		copy(sum, at[F](&a.In[2], lo, r, c))
		addProduct(sum, at[F](&a.In[0], lo, r, c), at[F](&a.In[1], lo, r, c))
		copy(at[F](&a.Dst, lo, r, c), sum)
	}
}

func dot[F Float](a *Args, lo, hi int) {
	for r := lo; r < hi; r++ {
		sum := at[F](&a.Dst, lo, r, 0)
		multiply(sum, at[F](&a.In[0], lo, r, 0), at[F](&a.In[1], lo, r, 0))
		for c := 1; c < a.Cols; c++ {
			addProduct(sum, at[F](&a.In[0], lo, r, c), at[F](&a.In[1], lo, r, c))
		}
	}
}

func rowMax[F Float](a *Args, lo, hi int) {
	for r := lo; r < hi; r++ {
		best := at[F](&a.Dst, lo, r, 0)
		copy(best, at[F](&a.In[0], lo, r, 0))
		for c := 1; c < a.Cols; c++ {
			for l, x := range at[F](&a.In[0], lo, r, c) {
				best[l] = greater(best[l], x)
			}
		}
	}
}

func accumulate[F Float](a *Args, lo, hi int) {
	for r, c := range a.cells(lo, hi) {
		sum := vector[F](a.Dst.Data, c*VectorBytes)
		for l, x := range at[F](&a.In[0], lo, r, c) {
			sum[l] += x
		}
	}
}

//go:noinline
func sparse[F Float](gated bool) Kernel {
	return func(a *Args, lo, hi int) {
		var buffers [2][maxLanes]F
		sum, gatedWeight := buffers[0][:lanesOf[F]()], buffers[1][:lanesOf[F]()]
		for r, c := range a.cells(lo, hi) {
			fill(sum, fromBits[F](formatOf[F]().signMask))
			for k := int(a.Starts[r]); k < int(a.Starts[r+1]); k++ {
				weight := scalar[F](a.Weights, k*sizeOf[F]())
				source := vector[F](a.In[0].Data, int(a.Sources[k])*OffsetUnit+c*VectorBytes)
				if !gated {
					addScaled(sum, weight, source)
					continue
				}
				fill(gatedWeight, weight)
				multiply(gatedWeight, gatedWeight, vector[F](a.In[1].Data, int(a.Gates[k])*OffsetUnit))
				addProduct(sum, gatedWeight, source)
			}
			copy(at[F](&a.Dst, lo, r, c), sum)
		}
	}
}

func dense[F Float](a *Args, lo, hi int) {
	for _, block := range a.Blocks[lo:hi] {
		outputs := int(block.Outputs)
		weight := func(i int) F { return scalar[F](a.Weights, int(block.Weights)+i*sizeOf[F]()) }
		sum := func(m int) []F { return vector[F](a.Dst.Data, int(block.Out)*OffsetUnit+m*VectorBytes) }
		for m := range outputs {
			fill(sum(m), weight(m))
		}
		for k := range int(block.Inputs) {
			x := vector[F](a.In[0].Data, int(block.In)*OffsetUnit+k*VectorBytes)
			for m := range outputs {
				addScaled(sum(m), weight((k+1)*outputs+m), x)
			}
		}
	}
}
