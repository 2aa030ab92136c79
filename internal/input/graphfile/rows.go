package graphfile

import (
	"bytes"
	"iter"
	"math"
	"slices"
	"strconv"

	"github.com/batchsolve/batchsolve/internal/input/table"
)

// A row is a line that is neither blank nor a comment. Lists of edges are cut
// here and not by package table: their lines differ in length, may end in a
// Python dictionary, and come by the million.
type row struct {
	line   int
	fields [][]byte
	// attributes is NetworkX's dictionary at the end of the line, if any.
	attributes []byte
	// tuple is the line, if the fields are those inside its brackets.
	tuple []byte
}

const blanks = ' ' // as a delimiter, any run of spaces and tabs

func isComment(line []byte) bool {
	return line[0] == '#' || line[0] == '%' || bytes.HasPrefix(line, []byte("//")) ||
		len(line) == len("sep=;") && bytes.HasPrefix(line, []byte("sep=")) // Excel's way to name the delimiter
}

// textRows yields the rows of text. It reuses their slice of fields.
func textRows(text []byte, delimiter byte) iter.Seq[row] {
	return func(yield func(row) bool) {
		var r row
		for line := range bytes.Lines(text) {
			r.line++
			if trimmed := bytes.TrimSpace(line); len(trimmed) == 0 || isComment(trimmed) {
				continue
			}
			line = bytes.TrimSuffix(line, []byte("\n"))
			if r.cut(line, delimiter); delimiter == '\t' && len(r.fields) == 1 && holdsEdge(r.fields[0], nil) {
				r.cut(line, blanks) // typed with spaces among lines with tabs
			}
			if len(r.fields) > 0 && !yield(r) {
				return
			}
		}
	}
}

// cut sets the fields, without empty ones at the end.
func (r *row) cut(line []byte, delimiter byte) {
	r.fields, r.attributes, r.tuple = r.fields[:0], nil, nil
	if inner, ok := tuple(line); ok {
		r.cut(inner, ',')
		for k, field := range r.fields {
			r.fields[k] = bytes.Trim(field, "'")
		}
		r.tuple = line[:len(inner)+2]
		return
	}
	for len(line) > 0 {
		c := line[0]
		if c == ' ' || c == '\t' && delimiter != '\t' {
			line = line[1:]
			continue
		}
		if len(r.fields) >= 2 && c == '{' {
			r.attributes = line
			break
		}
		if len(r.fields) >= 2 && (c == '#' || c == '%') && delimiter == blanks {
			break
		}
		var field []byte
		field, line = cutField(line, delimiter)
		r.fields = append(r.fields, field)
	}
	for len(r.fields) > 0 && len(r.fields[len(r.fields)-1]) == 0 {
		r.fields = r.fields[:len(r.fields)-1]
	}
}

// bracketed returns the length of the brackets that open text, with all they hold, or 0.
func bracketed(text []byte) int {
	if len(text) == 0 || text[0] != '(' && text[0] != '[' {
		return 0
	}
	const maxLength = 1 << 10 // keeps the time linear where brackets are never closed
	depth := 0
	for k, c := range text[:min(len(text), maxLength)] {
		switch c {
		case '(', '[':
			depth++
		case ')', ']':
			if depth--; depth == 0 {
				return k + 1
			}
		}
	}
	return 0
}

// tuple returns what is inside a line such as (1, 2), as Python prints an edge.
func tuple(line []byte) (inner []byte, ok bool) {
	end := bracketed(line)
	if end == 0 || len(bytes.Trim(line[end:], ", \t")) > 0 {
		return nil, false
	}
	return line[1 : end-1], true
}

// cutField keeps an id in brackets whole, such as the (0, 1) of NetworkX's grids.
func cutField(line []byte, delimiter byte) (field, rest []byte) {
	end, quoted := bracketed(line), line[0] == '"'
	for inside := false; end < len(line); end++ {
		if c := line[end]; quoted && c == '"' {
			inside = !inside
		} else if !inside && (c == delimiter || c == '\t' && delimiter == blanks) {
			break
		}
	}
	field = bytes.TrimSpace(line[:end])
	if quoted && len(field) > 1 && field[len(field)-1] == '"' {
		field = bytes.TrimSpace(bytes.ReplaceAll(field[1:len(field)-1], []byte(`""`), []byte(`"`)))
	}
	return field, line[min(end+1, len(line)):]
}

// tableRows yields the header and the rows of t.
func tableRows(t *table.Table) iter.Seq[row] {
	return func(yield func(row) bool) {
		for i := -1; i < t.Rows; i++ {
			r := row{line: t.Line(max(i, 0))}
			for column := range t.Columns {
				if i >= 0 {
					r.fields = append(r.fields, []byte(t.Cell(i, column)))
				} else if t.Header != nil {
					r.fields, r.line = append(r.fields, []byte(t.Header[column])), t.Line(0)-1
				}
			}
			if r.fields != nil && !yield(r) {
				return
			}
		}
	}
}

// firstRows returns a sample from which to judge a file.
func firstRows(rows iter.Seq[row]) (sample []row) {
	const size = 50
	for r := range rows {
		r.fields = slices.Clone(r.fields)
		if sample = append(sample, r); len(sample) == size {
			break
		}
	}
	return sample
}

// edgeDelimiter returns the first delimiter that cuts most lines of a sample into ids.
func edgeDelimiter(text []byte) byte {
	for _, delimiter := range []byte("\t;|,") {
		if bytes.IndexByte(text, delimiter) < 0 {
			continue
		}
		sample, good := firstRows(textRows(text, delimiter)), 0
		for _, r := range sample {
			if len(r.fields) >= 2 && !holdsEdge(r.fields[0], r.fields[1]) {
				good++
			}
		}
		if 2*good > len(sample) {
			return delimiter
		}
	}
	return blanks
}

// holdsEdge reports whether the text before a delimiter is itself an edge, as
// in "1 2<tab>5", in "a b 0,5" with its decimal comma, or in "(0, 0) (0, 1)".
func holdsEdge(first, second []byte) bool {
	if end := bracketed(first); end > 0 && bytes.HasPrefix(first[end:], []byte{' ', first[0]}) {
		return true
	}
	words := bytes.Fields(first)
	return len(words) >= 2 && isNumber(words[len(words)-1]) && (isNumber(words[0]) || len(words) > 2 && isNumber(second))
}

// number reads a finite number, with a decimal point or comma.
func number(field []byte) (float64, bool) {
	if k, ok := smallInteger(field); ok {
		return float64(k), true
	}
	if bytes.ContainsAny(field, ",dD−") {
		field = bytes.Map(plainDigit, field)
	}
	x, err := strconv.ParseFloat(string(field), 64)
	return x, err == nil && !math.IsNaN(x) && !math.IsInf(x, 0)
}

func plainDigit(r rune) rune {
	switch r {
	case ',':
		return '.'
	case 'd', 'D': // Fortran's exponent
		return 'e'
	case '−':
		return '-'
	}
	return r
}

func isNumber(field []byte) bool {
	_, ok := number(field)
	return ok
}
