package graphfile

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/batchsolve/batchsolve/internal/input/table"
)

// FromMatrix returns the non-zero entries of a square matrix.
func FromMatrix(size int, at func(row, col int) (float64, error)) (*Content, error) {
	c := &Content{Agents: size, Matrix: true}
	for row := range size {
		for col := range size {
			value, err := at(row, col)
			switch {
			case err != nil:
			case math.IsNaN(value) || math.IsInf(value, 0):
				err = fmt.Errorf("row %d, column %d is %v; write 0 where there is no link", row+1, col+1, value)
			case value != 0:
				err = c.add(Record{int32(row), int32(col), value})
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return c, nil
}

// A squareTable is a matrix within a table, perhaps with labels above or beside it.
type squareTable struct {
	*table.Table
	// top and left count the rows and columns of labels among the table's cells.
	size, top, left int
	above, beside   []string
}

// findMatrix reports whether t is square, apart from labels.
func findMatrix(t *table.Table) (m squareTable, ok bool) {
	m = squareTable{Table: t, above: t.Header}
	firstRow, firstColumn := make([]string, t.Columns), make([]string, min(t.Rows, t.Columns+2))
	for col := range firstRow {
		firstRow[col] = t.Cell(0, col)
	}
	for row := range firstColumn {
		firstColumn[row] = t.Cell(row, 0)
	}
	// A header of numeric ids looks like a row of data.
	cornered := t.Rows == t.Columns && t.Rows > 2 && !isNumber([]byte(firstRow[0])) && slices.Equal(firstRow[1:], firstColumn[1:]) &&
		areDistinct(firstRow) && !t.Missing(1, 1) && !slices.ContainsFunc(firstRow, func(cell string) bool { return isFraction([]byte(cell)) })
	if t.Header == nil && (cornered || t.Rows == t.Columns+1 && t.Columns > 4 && areDistinct(firstRow)) {
		m.top, m.above = 1, firstRow
	}
	m.size = t.Rows - m.top
	if m.left = t.Columns - m.size; m.left != 1 || !areDistinct(firstColumn[m.top:]) {
		return m, m.left == 0
	}
	m.beside = firstColumn[m.top:]
	if m.above != nil {
		m.above = m.above[1:]
	}
	return m, true
}

func sorted(labels []string) []string { return slices.Sorted(slices.Values(labels)) }

func areDistinct(labels []string) bool { return len(slices.Compact(sorted(labels))) == len(labels) }

func (m squareTable) at(row, col int) (float64, error) {
	x, err := m.Number(m.top+row, m.left+col)
	if m.Missing(m.top+row, m.left+col) {
		err = fmt.Errorf("%w; write 0 where there is no link", err)
	}
	if err != nil {
		return 0, tableError{err}
	}
	return x, nil
}

// plausible reports whether its labels or its few numbers make the table more likely a matrix than a few edges.
func (m squareTable) plausible() bool {
	if len(m.beside) > 1 && slices.Equal(m.above, m.beside) {
		return true
	}
	if m.Columns > 4 {
		return false
	}
	fractions, symmetric := true, m.size > 2
	for k := range m.size * m.size {
		x, err := m.at(k/m.size, k%m.size)
		mirror, _ := m.at(k%m.size, k/m.size)
		if err != nil {
			return false
		}
		fractions, symmetric = fractions && math.Abs(x) <= 1, symmetric && x == mirror
	}
	return (m.left == 0 || m.HasRowLabels()) && (m.size == 4 || fractions || symmetric)
}

func (m squareTable) read() (*Content, error) {
	c, err := FromMatrix(m.size, m.at)
	if err != nil {
		return nil, err
	}
	c.Notes = m.Notes
	if m.Columns <= 4 && m.beside == nil {
		c.notef("read as a %d×%d matrix; set format: edges if it is a list of edges", m.size, m.size)
	}
	labels := m.beside
	if labels == nil {
		labels = m.above
	}
	if labels == nil {
		return c, nil
	}
	b := &Builder{Content: *c}
	b.Agents = 0
	for i, label := range labels {
		if int(b.Agent([]byte(label))) != i {
			return nil, fmt.Errorf("two agents are labelled %.40q; give each its own label", label)
		}
	}
	// Columns may be labelled otherwise than rows (R writes X1 or V1), but not in another order.
	if !slices.Equal(m.above, labels) && slices.Equal(sorted(m.above), sorted(labels)) {
		return nil, errors.New("the columns are not in the order of the rows; put them in the same order")
	}
	return b.Finish(), nil
}
