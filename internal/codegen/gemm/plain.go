package gemm

import (
	"math"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/numeric/fused"
)

// lane returns n elements of one lane that lie a stride apart, with those between them.
func lane[F float32 | float64](o Operand, lane, n, stride int) []F {
	if stride == 1 {
		return unsafe.Slice((*F)(o.At), n)
	}
	return unsafe.Slice((*F)(o.At), (n-1)*stride+lane+1)[lane:]
}

// row returns one of an owner's rows, and its number in A if it is drawn.
func (l *layout) row(f *Factors, owner, r int) (row Operand, number int) {
	if !l.Drawn {
		return f.A.plus(owner, r*l.rowBytes()), 0
	}
	number = int(*(*uint32)(f.Draws.plus(owner, r*l.unit()).At))
	return f.A.plus(0, number*l.rowBytes()), number
}

func (m *Multiplier[F]) plainTimes(f *Factors) {
	var room [lineBytes / 4]F
	sums, rowStride := room[:m.partials()], m.rowUnit()/m.elementBytes
	for k := range f.Owners * f.Rows {
		owner, r := k/f.Rows, k%f.Rows
		row, number := m.row(f, owner, r)
		for o := range m.Outputs {
			weights, y := f.W.plus(owner, o*m.Inputs*m.unit()), f.Y.plus(owner, (r*m.Outputs+o)*m.unit())
			for l := range m.Lanes {
				for p := range sums {
					sums[p] = F(math.Copysign(0, -1))
				}
				if m.Biased {
					sums[0] = *(*F)(unsafe.Add(f.Bias, number*m.elementBytes))
				}
				a, b := lane[F](row, l, m.Inputs, rowStride), lane[F](weights, l, m.Inputs, m.Stride)
				for i := range m.Inputs {
					sum := &sums[i&(len(sums)-1)]
					*sum = fused.MulAdd(a[i*rowStride], b[i*m.Stride], *sum)
				}
				lane[F](y, l, 1, m.Stride)[0] = halved(sums, func(a, b F) F { return a + b })
			}
		}
	}
}

// halved adds the upper half of some partial sums to the lower, until one is left.
func halved[T any](sums []T, add func(a, b T) T) T {
	for half := len(sums) / 2; half > 0; half /= 2 {
		for p := range half {
			sums[p] = add(sums[p], sums[p+half])
		}
	}
	return sums[0]
}

func (m *Multiplier[F]) plainScaled(k kind, f *Factors, rows, terms int) {
	perRow, perTerm := m.stepsInY(k)
	result, rowStride := f.W, m.rowUnit()/m.elementBytes
	if k.expands() {
		result = f.A
	}
	for e := range f.Owners * rows * m.Lanes {
		owner, r, l := e/m.Lanes/rows, e/m.Lanes%rows, e%m.Lanes
		sums := lane[F](result.plus(owner, r*m.Inputs*m.unit()), l, m.Inputs, m.Stride)
		for i := 0; i < m.Inputs && !k.adds(); i++ {
			sums[i*m.Stride] = F(math.Copysign(0, -1))
		}
		for t := range terms {
			var term Operand
			if k.expands() {
				term = f.W.plus(owner, t*m.rowBytes())
			} else {
				term, _ = m.row(f, owner, t)
			}
			scale := lane[F](f.Y.plus(owner, (r*perRow+t*perTerm)*m.unit()), l, 1, m.Stride)[0]
			a := lane[F](term, l, m.Inputs, rowStride)
			for i := range m.Inputs {
				sums[i*m.Stride] = fused.MulAdd(scale, a[i*rowStride], sums[i*m.Stride])
			}
		}
	}
}
