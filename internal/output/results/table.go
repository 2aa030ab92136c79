package results

import (
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/batchsolve/batchsolve/internal/numeric/stats"
)

// A table writes CSV. Unlike encoding/csv it needs no string for each number,
// of which a large sweep has millions.
type table struct {
	w   io.Writer
	row []byte // each cell is followed by a comma
	err error
}

func (t *table) text(cells ...string) {
	for _, cell := range cells {
		if looksLikeFormula(cell) {
			cell = "'" + cell
		}
		// Some locales split at semicolons, after which a formula could begin.
		if strings.ContainsAny(cell, "\",;\t\r\n") || strings.TrimSpace(cell) != cell {
			cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
		}
		t.row = append(append(t.row, cell...), ',')
	}
}

// looksLikeFormula reports whether a cell needs an apostrophe before it to stay
// text in a spreadsheet. One that begins with an apostrophe gets another, so
// that removing the first always gives the cell back.
func looksLikeFormula(cell string) bool {
	if trimmed := strings.TrimSpace(cell); trimmed == "" || !strings.ContainsAny(trimmed[:1], "=+-@'") {
		return false
	}
	x, err := strconv.ParseFloat(cell, 64)
	return err != nil || math.IsInf(x, 0)
}

func (t *table) integer(n int) { t.row = append(strconv.AppendInt(t.row, int64(n), 10), ',') }

// numbers writes the shortest digits that read back exactly, or else empty cells.
func (t *table) numbers(present bool, values ...float64) {
	for _, x := range values {
		if present {
			format := byte('g')
			if x == math.Trunc(x) && math.Abs(x) < 1e15 {
				format = 'f' // counts look like counts
			}
			t.row = strconv.AppendFloat(t.row, x, format, -1, 64)
		}
		t.row = append(t.row, ',')
	}
}

func (t *table) summary(s stats.Summary) {
	t.integer(s.N)
	t.integer(s.Diverged)
	stats.Each(s, t.numbers)
}

// end writes the row. Its cells stay in the capacity of t.row.
func (t *table) end() {
	t.row[len(t.row)-1] = '\n'
	if t.err == nil {
		_, t.err = t.w.Write(t.row)
	}
	t.row = t.row[:0]
}
