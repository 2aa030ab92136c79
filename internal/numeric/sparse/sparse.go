// Package sparse holds matrices in compressed rows, and multiplies by them.
package sparse

import (
	"cmp"
	"errors"
	"slices"
)

// A Matrix has, in row i, the entries from Starts[i] to Starts[i+1]-1, by increasing column.
type Matrix struct {
	Columns int
	Starts  []int64
	Indices []int32
	Values  []float64
	// Shift, if not nil, has a number for each column. An entry whose index is
	// Columns then adds that multiple of it to its row, so centring fills no row.
	Shift []float64
}

// New returns a matrix without rows, which has room for so many rows and entries.
func New(columns, rows, entries int) *Matrix {
	return &Matrix{Columns: columns, Starts: make([]int64, 1, rows+1), Indices: make([]int32, 0, entries), Values: make([]float64, 0, entries)}
}

// Like is [New] for a matrix with the columns and the shift of m.
func (m *Matrix) Like(rows, entries int) *Matrix {
	like := New(m.Columns, rows, entries)
	like.Shift = m.Shift
	return like
}

// Rows returns the number of rows.
func (m *Matrix) Rows() int { return len(m.Starts) - 1 }

// Entries returns the number of stored entries.
func (m *Matrix) Entries() int { return int(m.Starts[m.Rows()] - m.Starts[0]) }

// Width returns the number of indices, which counts that of the shift.
func (m *Matrix) Width() int { return m.Columns + min(len(m.Shift), 1) }

// Row returns the indices and the values of the entries of row i.
func (m *Matrix) Row(i int) ([]int32, []float64) {
	lo, hi := m.Starts[i], m.Starts[i+1]
	return m.Indices[lo:hi], m.Values[lo:hi]
}

// Slice returns the rows from lo to hi-1, which share their memory with m.
func (m *Matrix) Slice(lo, hi int) *Matrix {
	part := *m
	part.Starts = m.Starts[lo : hi+1]
	return &part
}

// Add appends an entry to the row that [Matrix.EndRow] will finish.
func (m *Matrix) Add(index int32, value float64) {
	m.Indices, m.Values = append(m.Indices, index), append(m.Values, value)
}

// EndRow makes a row of the entries that were added since the last one.
func (m *Matrix) EndRow() { m.Starts = append(m.Starts, int64(len(m.Values))) }

// AddRow appends a row.
func (m *Matrix) AddRow(indices []int32, values []float64) {
	m.Indices, m.Values = append(m.Indices, indices...), append(m.Values, values...)
	m.EndRow()
}

// Dense returns all elements, in row-major order.
func (m *Matrix) Dense() []float64 {
	elements := make([]float64, m.Rows()*m.Columns)
	for i := range m.Rows() {
		row := elements[i*m.Columns:][:m.Columns]
		indices, values := m.Row(i)
		for e, j := range indices {
			if int(j) < m.Columns {
				row[j] = values[e]
				continue
			}
			for j, shift := range m.Shift {
				row[j] += values[e] * shift
			}
		}
	}
	return elements
}

// Select returns a copy with only the given columns, which are in increasing
// order. Those beyond m.Columns are empty.
func (m *Matrix) Select(kept []int) *Matrix { return m.selectInto(New(0, m.Rows(), 0), kept) }

// Keep is like [Matrix.Select], but changes m.
func (m *Matrix) Keep(kept []int) {
	*m = *m.selectInto(&Matrix{Starts: make([]int64, 1, len(m.Starts)), Indices: m.Indices[:0], Values: m.Values[:0]}, kept)
}

func (m *Matrix) selectInto(out *Matrix, kept []int) *Matrix {
	places := slices.Repeat([]int32{-1}, m.Columns+1)
	out.Columns, places[m.Columns] = len(kept), int32(len(kept))
	for place, j := range kept {
		if j < m.Columns {
			places[j] = int32(place)
		}
		if m.Shift != nil {
			out.Shift = append(out.Shift, m.Shift[j])
		}
	}
	for i := range m.Rows() {
		indices, values := m.Row(i)
		for e, j := range indices {
			if places[j] >= 0 {
				out.Add(places[j], values[e])
			}
		}
		out.EndRow()
	}
	return out
}

// Filled returns a copy with an entry in every row at the given indices, which
// are in increasing order. The new entries have the given value.
func (m *Matrix) Filled(full []int32, value float64) *Matrix {
	out := m.Like(m.Rows(), m.Entries()+m.Rows()*len(full))
	for i := range m.Rows() {
		indices, values := m.Row(i)
		e := 0
		for _, j := range full {
			for ; e < len(indices) && indices[e] <= j; e++ {
				out.Add(indices[e], values[e])
			}
			if e == 0 || indices[e-1] != j {
				out.Add(j, value)
			}
		}
		out.AddRow(indices[e:], values[e:])
	}
	return out
}

// A Walker visits entries in any order, and in the same each time.
type Walker func(visit func(row, column int, value float64))

// ErrOutside is the error of an entry that does not lie in its matrix.
var ErrOutside = errors.New("an index lies outside the shape")

// Compress sorts entries into rows: one walk counts them, and another places
// them. Entries at one place add up, and zeros are left out.
func Compress(rows, columns int, walk Walker) (*Matrix, error) {
	m, inside := &Matrix{Columns: columns, Starts: make([]int64, rows+1)}, true
	walk(func(row, column int, _ float64) {
		if inside = inside && 0 <= row && row < rows && 0 <= column && column < columns; inside {
			m.Starts[row+1]++
		}
	})
	if !inside {
		return nil, ErrOutside
	}
	for i := range rows {
		m.Starts[i+1] += m.Starts[i]
	}
	next := slices.Clone(m.Starts)
	m.Indices, m.Values = make([]int32, next[rows]), make([]float64, next[rows])
	walk(func(row, column int, value float64) {
		m.Indices[next[row]], m.Values[next[row]] = int32(column), value
		next[row]++
	})
	m.tidy()
	return m, nil
}

// SortRow puts entries in the order of their indices, and keeps that of equal ones.
func SortRow(indices []int32, values []float64) {
	if slices.IsSorted(indices) {
		return
	}
	type entry struct {
		index int32
		value float64
	}
	row := make([]entry, len(indices))
	for e := range row {
		row[e] = entry{indices[e], values[e]}
	}
	slices.SortStableFunc(row, func(a, b entry) int { return cmp.Compare(a.index, b.index) })
	for e, sorted := range row {
		indices[e], values[e] = sorted.index, sorted.value
	}
}

func (m *Matrix) tidy() {
	var kept int64
	for i := range m.Rows() {
		indices, values := m.Row(i)
		SortRow(indices, values)
		m.Starts[i] = kept
		for e, j := range indices {
			if e+1 < len(indices) && indices[e+1] == j {
				values[e+1] += values[e]
			} else if values[e] != 0 {
				m.Indices[kept], m.Values[kept] = j, values[e]
				kept++
			}
		}
	}
	m.Starts[m.Rows()], m.Indices, m.Values = kept, m.Indices[:kept], m.Values[:kept]
}
