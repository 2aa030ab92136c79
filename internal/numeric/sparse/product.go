package sparse

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// With a shift s the matrix is A = B·E, where B has the stored entries and E is
// the identity above the row sᵀ. Each product here is one with B and one with E.

// extended returns Ex.
func (m *Matrix) extended(x []float64) []float64 {
	if m.Shift == nil {
		return x
	}
	return append(x[:m.Columns:m.Columns], floats.Dot(m.Shift, x))
}

// Times sets dst to Ax.
func (m *Matrix) Times(dst, x []float64) {
	x = m.extended(x)
	for i := range dst {
		indices, values := m.Row(i)
		dst[i] = dot(indices, values, x)
	}
}

// dot keeps two sums, since each addition must wait for the last.
func dot(indices []int32, values, x []float64) float64 {
	values = values[:len(indices)]
	even, odd, e := 0.0, 0.0, 0
	for ; e+1 < len(indices); e += 2 {
		even, odd = even+values[e]*x[indices[e]], odd+values[e+1]*x[indices[e+1]]
	}
	if e < len(indices) {
		even += values[e] * x[indices[e]]
	}
	return even + odd
}

// AddTransposed adds Aᵀw to dst.
func (m *Matrix) AddTransposed(dst, w []float64) { m.addRows(dst, w, nil) }

// AddGramTimes adds Aᵀ·diag(w)·Ax to dst, in one pass.
func (m *Matrix) AddGramTimes(dst, w, x []float64) { m.addRows(dst, w, m.extended(x)) }

// addRows adds each row to dst, times its weight and, unless x is nil, its product with x.
func (m *Matrix) addRows(dst, w, x []float64) {
	sum := dst
	if m.Shift != nil {
		sum = slices.Concat(dst, []float64{0})
	}
	for i, weight := range w {
		if weight == 0 {
			continue
		}
		indices, values := m.Row(i)
		if x != nil {
			weight *= dot(indices, values, x)
		}
		addScaled(sum, weight, indices, values)
	}
	if m.Shift != nil {
		floats.AddScaledTo(dst, sum[:m.Columns], sum[m.Columns], m.Shift)
	}
}

// addScaled is not inlined, so that its loop has the registers to itself.
//
//go:noinline
func addScaled(dst []float64, weight float64, indices []int32, values []float64) {
	values = values[:len(indices)]
	for e, j := range indices {
		dst[j] += weight * values[e]
	}
}

// split returns a row without its entry for the shift, and that entry's value.
func (m *Matrix) split(i int) (indices []int32, values []float64, shifts float64) {
	indices, values = m.Row(i)
	if last := len(indices) - 1; last >= 0 && int(indices[last]) == m.Columns {
		return indices[:last], values[:last], values[last]
	}
	return indices, values, 0
}

// SquaredColumnNorms returns the diagonal of AᵀA.
func (m *Matrix) SquaredColumnNorms() []float64 {
	squares, shifted := make([]float64, m.Columns), 0.0
	for i := range m.Rows() {
		indices, values, c := m.split(i)
		for e, j := range indices {
			if squares[j] += values[e] * values[e]; c != 0 {
				squares[j] += 2 * values[e] * c * m.Shift[j]
			}
		}
		shifted += c * c
	}
	for j, s := range m.Shift {
		squares[j] = max(squares[j]+shifted*s*s, 0)
	}
	return squares
}

// SquaredRowNorms returns the diagonal of AAᵀ.
func (m *Matrix) SquaredRowNorms() []float64 {
	squares, shift := make([]float64, m.Rows()), floats.Dot(m.Shift, m.Shift)
	for i := range squares {
		indices, values, c := m.split(i)
		if squares[i] = floats.Dot(values, values); c != 0 {
			squares[i] = max(squares[i]+c*(2*dot(indices, values, m.Shift)+c*shift), 0)
		}
	}
	return squares
}

// Gram sets dst to Aᵀ·diag(w)·A + ridge·I. A nil w stands for ones.
func (m *Matrix) Gram(dst, w []float64, ridge float64) {
	clear(dst)
	d, cross, shifted := m.Columns, make([]float64, len(m.Shift)), 0.0
	for k := range m.Rows() {
		weight := 1.0
		if w != nil {
			weight = w[k]
		}
		indices, values, c := m.split(k)
		for e, i := range indices {
			out, a, later := dst[int(i)*d:][:d], weight*values[e], values[e:len(indices)]
			for f, j := range indices[e:] {
				out[j] += a * later[f]
			}
			if c != 0 {
				cross[i] += a * c
			}
		}
		shifted += weight * c * c
	}
	for i, s := range m.Shift {
		for j := i; j < d; j++ {
			dst[i*d+j] += (cross[i]+shifted*s)*m.Shift[j] + s*cross[j]
		}
	}
	for i := range d {
		dst[i*d+i] += ridge
		for j := range i {
			dst[i*d+j] = dst[j*d+i]
		}
	}
}
