package graphfile

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// marketBanner returns the words of a Matrix Market banner among the first comments, in lower case.
func marketBanner(text []byte) (words []string, ok bool) {
	for line := range bytes.Lines(text[:min(len(text), 4096)]) {
		line = bytes.TrimSpace(line)
		if len(line) > 0 && !isComment(line) {
			break
		}
		if rest, ok := strings.CutPrefix(strings.ToLower(strings.TrimLeft(string(line), "% \t")), "matrixmarket"); ok {
			return strings.Fields(rest), true
		}
	}
	return nil, false
}

// A marketReader reads a Matrix Market file, in coordinate or array form.
type marketReader struct {
	Content
	array, skew bool
	// fields is the least number on a line of data.
	fields int
	// row and col are the place of an array's next entry.
	row, col int
}

func readMarket(text []byte, banner []string) (*Content, error) {
	has := func(word string) bool { return slices.Contains(banner, word) }
	if !has("coordinate") && !has("array") {
		return nil, errors.New("the Matrix Market banner says neither coordinate nor array")
	}
	r := &marketReader{Content: Content{Matrix: true}, array: has("array"), skew: has("skew-symmetric"), fields: 3}
	r.Undirected = has("symmetric") || has("hermitian") || r.skew
	switch {
	case r.array:
		r.fields = 1
	case has("pattern"):
		r.fields = 2
	}
	var declared, found int64
	for row := range textRows(text, ' ') {
		var err error
		if r.Agents == 0 {
			declared, err = r.size(row.fields, len(text))
		} else {
			found++
			err = r.entry(row.fields, has("complex"))
		}
		if err != nil {
			return nil, atLine(row.line, err)
		}
	}
	switch {
	case r.Agents == 0:
		return nil, errors.New("the file ends before the line with the matrix's size: it is truncated")
	case found < declared:
		return nil, errTruncated("entries", declared, found)
	case found > declared:
		r.notef("the header declares %d entries, but the file has %d", declared, found)
	}
	r.Names = numberedFromOne(r.Agents)
	return &r.Content, nil
}

// size reads the first line of data, and returns the number of entries it declares.
func (r *marketReader) size(fields [][]byte, fileSize int) (int64, error) {
	var numbers []int64
	for _, field := range fields {
		if k, err := strconv.ParseInt(string(field), 10, 64); err == nil && k >= 0 {
			numbers = append(numbers, k)
		}
	}
	if len(numbers) != len(fields) || len(numbers) != 3 && !r.array || len(numbers) < 2 || numbers[0] == 0 {
		return 0, errors.New("expected the numbers of rows, columns and, in coordinate form, entries")
	}
	n := numbers[0]
	if n != numbers[1] {
		return 0, errNotSquare(n, numbers[1])
	}
	if err := checkDeclaredAgents(int(n), fileSize); err != nil {
		return 0, err
	}
	r.Agents = int(n)
	switch {
	case !r.array:
		return numbers[2], nil
	case r.skew:
		r.row = 1
		return n * (n - 1) / 2, nil
	case r.Undirected:
		return n * (n + 1) / 2, nil
	}
	return n * n, nil
}

func (r *marketReader) entry(fields [][]byte, isComplex bool) error {
	// Network Repository has files that declare values and list none.
	if len(r.Records) == 0 && r.fields == 3 && len(fields) == 2 {
		r.fields = 2
	}
	if len(fields) < r.fields {
		return fmt.Errorf("an entry needs %d numbers and has %d: the file is truncated or damaged", r.fields, len(fields))
	}
	row, col, err := r.place(fields)
	if err != nil {
		return err
	}
	if !r.array {
		fields = fields[2:]
	}
	value := math.NaN()
	if len(fields) > 0 {
		var ok bool
		if value, ok = number(fields[0]); !ok {
			return fmt.Errorf("%.40q is not a finite number", fields[0])
		}
	}
	if isComplex && len(fields) > 1 {
		if imaginary, _ := number(fields[1]); imaginary != 0 {
			value = math.NaN()
		}
	}
	if value == 0 {
		return nil
	}
	if r.skew {
		value = math.NaN() // the two directions differ in sign, so neither is a weight
	}
	return r.add(Record{int32(row), int32(col), value})
}

// place returns the row and column of an entry, from 0.
func (r *marketReader) place(fields [][]byte) (row, col int, err error) {
	if !r.array {
		row, _ = strconv.Atoi(string(fields[0]))
		col, _ = strconv.Atoi(string(fields[1]))
		if min(row, col) < 1 || max(row, col) > r.Agents {
			return 0, 0, fmt.Errorf("row %.20s and column %.20s must be whole numbers from 1 to %d", fields[0], fields[1], r.Agents)
		}
		return row - 1, col - 1, nil
	}
	row, col = r.row, r.col
	if max(row, col) >= r.Agents {
		return 0, 0, errors.New("more entries than the matrix has places")
	}
	// Arrays run down the columns; symmetric ones hold only the lower triangle.
	if r.row++; r.row == r.Agents {
		r.row, r.col = 0, r.col+1
		if r.Undirected {
			r.row = r.col
		}
		if r.skew {
			r.row++
		}
	}
	return row, col, nil
}
