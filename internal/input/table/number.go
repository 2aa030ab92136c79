package table

import (
	"math"
	"strconv"
	"strings"
)

func isMissing(cell string) bool {
	if len(cell) > len("#n/a n/a") {
		return false
	}
	switch strings.ToLower(cell) {
	case "", "?", "-", ".", "–", "—", "na", "n/a", "nan", "-nan", "null", "none", "#n/a", "<na>", `\n`:
		return true
	}
	return false
}

// parseNumber reads a decimal number or a truth value, and returns the decimal
// mark that it has, if any. For a number that is not finite, ok is false.
func parseNumber(cell string) (x float64, mark byte, ok bool) {
	plain := true
	for i := range len(cell) {
		switch c := cell[i]; {
		case c == '.' || c == ',':
			mark = c
		case '0' <= c && c <= '9' || c == '-' || c == '+' || c == 'e' || c == 'E':
		default:
			plain = false
		}
	}
	if !plain {
		switch cell = strings.ToLower(strings.ReplaceAll(cell, "−", "-")); {
		case cell == "true":
			return 1, 0, true
		case cell == "false":
			return 0, 0, true
		case strings.ContainsAny(cell, "x_"):
			return 0, 0, false // Go's syntax, not that of data
		case mark != 0:
			cell = strings.Replace(cell, "d", "e", 1) // Fortran's exponent
		}
	}
	if mark == ',' {
		if strings.HasSuffix(cell, ",") {
			return 0, 0, false
		}
		cell = strings.Replace(cell, ",", ".", 1)
	}
	x, err := strconv.ParseFloat(cell, 64)
	return x, mark, err == nil && !math.IsNaN(x) && !math.IsInf(x, 0)
}

func isNumber(cell string) bool {
	_, _, ok := parseNumber(cell)
	return ok
}

const digits = "0123456789"

// mayBeGrouped reports whether a number with a mark, like 1,234, could be an integer.
func mayBeGrouped(cell string) bool {
	cell = strings.TrimLeft(cell, "+-−")
	at := strings.IndexAny(cell, ".,")
	return 1 <= at && at <= 3 && cell[0] != '0' && len(cell) == at+4 && strings.Trim(cell[at+1:], digits) == ""
}

// hasGroups reports whether text looks like 1,234.5 or 1 234 567.
func hasGroups(cell string) bool {
	groups := strings.FieldsFunc(strings.TrimLeft(cell, "+-−"), func(r rune) bool { return strings.ContainsRune(".,' ’\u00a0\u202f", r) })
	return len(groups) > 1 && len(groups[0]) <= 3 && len(groups[1]) == 3 && strings.Trim(strings.Join(groups, ""), digits) == ""
}

// decimalMark returns the mark of the numbers that leave no doubt, or 0 if they
// differ. Without such numbers it goes by the delimiter.
func (t *Table) decimalMark(delimiter byte) byte {
	if delimiter != ';' && !strings.Contains(t.text, ",") {
		return '.'
	}
	var found byte
	for row := range t.Rows {
		for column := range t.Columns {
			cell := t.Cell(row, column)
			if found != 0 && strings.IndexByte(cell, found) >= 0 {
				continue
			}
			if _, mark, ok := parseNumber(cell); ok && mark != 0 && !mayBeGrouped(cell) {
				if found != 0 {
					return 0
				}
				found = mark
			}
		}
	}
	switch {
	case found != 0:
		return found
	case delimiter == ';':
		return ','
	}
	return '.'
}
