package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/batchsolve/batchsolve/internal/input/textfile"
	"github.com/batchsolve/batchsolve/internal/numeric/sparse"
)

// marketBanner returns the words of a Matrix Market banner among the first comments, in lower case, or nil.
func marketBanner(head string) []string {
	for line := range strings.Lines(head) {
		if line = strings.TrimSpace(line); line != "" && line[0] != '%' && line[0] != '#' {
			break
		}
		if words := strings.Fields(strings.ToLower(strings.TrimLeft(line, "% \t"))); len(words) > 0 && words[0] == "matrixmarket" {
			return words
		}
	}
	return nil
}

// A marketReader reads a Matrix Market file, in coordinate or array form.
type marketReader struct {
	array, pattern bool
	// mirror times an entry lies across the diagonal from it.
	mirror                  float64
	rows, columns, declared int
	// Entry k is in the row owners[k]. The array's next one is at row and column.
	owners      []int32
	entries     sparse.Matrix
	row, column int
}

func readMarket(file *textfile.Stream, banner []string) (*sparse.Matrix, error) {
	has := func(word string) bool { return slices.Contains(banner, word) }
	r, number := &marketReader{array: has("array"), pattern: has("pattern")}, 0
	switch {
	case !r.array && !has("coordinate") || has("complex"):
		return nil, fmt.Errorf("%s: the Matrix Market banner must say coordinate or array, and the numbers must be real", file.Name)
	case has("skew-symmetric"):
		r.mirror, r.row = -1, 1
	case has("symmetric") || has("hermitian"):
		r.mirror = 1
	}
	err := file.Chunks(func(text []byte) error {
		for line := range bytes.Lines(plainSpaces(text)) {
			number++
			if line = bytes.TrimSpace(line); len(line) == 0 || line[0] == '%' || line[0] == '#' {
				continue
			}
			read := r.entry
			if r.rows == 0 {
				read = r.size
			}
			if err := read(line); err != nil {
				return fmt.Errorf("line %d: %w", number, err)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if r.rows == 0 || len(r.owners) < r.declared {
		return nil, fmt.Errorf("%s: ends after %d of its %d entries; copy the file again", file.Name, len(r.owners), max(r.declared, 1))
	}
	return sparse.Compress(r.rows, r.columns, func(visit func(row, column int, value float64)) {
		for k, value := range r.entries.Values {
			row, column := int(r.owners[k]), int(r.entries.Indices[k])
			if visit(row, column, value); r.mirror != 0 && row != column {
				visit(column, row, r.mirror*value)
			}
		}
	})
}

// nextCount reads a field that is a whole number up to 2³¹ − 1, or else gives −1.
func nextCount(line []byte) (count int, rest []byte) {
	field, rest := nextField(line)
	if x, ok := parseValue(field); ok && 0 <= x && x <= math.MaxInt32 && x == math.Trunc(x) {
		return int(x), rest
	}
	return -1, rest
}

func (r *marketReader) size(line []byte) error {
	r.rows, line = nextCount(line)
	r.columns, line = nextCount(line)
	if r.declared = r.rows * r.columns; !r.array {
		r.declared, line = nextCount(line)
	} else if r.mirror != 0 {
		r.declared = r.rows * (r.rows + int(r.mirror)) / 2
	}
	if min(r.rows, r.columns) < 1 || r.declared < 0 || len(line) > 0 || r.mirror != 0 && r.rows != r.columns {
		return errors.New("is not the size of a matrix of the banner's kind; give its rows and columns, and in coordinate form its entries")
	}
	return CheckSparseSize(r.rows, r.columns, r.declared)
}

func (r *marketReader) entry(line []byte) error {
	if len(r.owners) == r.declared {
		return fmt.Errorf("there are more than the %d entries that the file declares; correct that number", r.declared)
	}
	row, column, rest := r.row+1, r.column+1, line
	if !r.array {
		row, rest = nextCount(rest)
		column, rest = nextCount(rest)
	} else if r.row++; r.row == r.rows {
		if r.row, r.column = 0, r.column+1; r.mirror != 0 {
			r.row = r.column + int(1-r.mirror)/2
		}
	}
	value, ok := 1.0, len(rest) == 0
	if !r.pattern {
		value, ok = parseValue(rest)
	}
	if !ok || row < 1 || row > r.rows || column < 1 || column > r.columns {
		return fmt.Errorf("%.40s is not a finite entry of a %d×%d matrix, whose rows and columns count from 1", strconv.Quote(string(line)), r.rows, r.columns)
	}
	r.owners = append(r.owners, int32(row-1))
	r.entries.Add(int32(column-1), value)
	return nil
}
