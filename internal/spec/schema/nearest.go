package schema

import (
	"fmt"
	"strings"
)

// Unknown returns the error for a word that is none of the valid ones, such as
// a mistyped key. It offers the nearest, or lists them all if none is near.
func Unknown(what, word string, valid []string) error {
	if meant, how := synonym(word, valid); how != "" {
		return fmt.Errorf("unknown %s %q; did you mean %q? %s", what, word, meant, how)
	}
	if near := Nearest(word, valid); near != "" {
		return fmt.Errorf("unknown %s %q; did you mean %q?", what, word, near)
	}
	if len(valid) == 0 {
		return fmt.Errorf("unknown %s %q; there is none to choose from here", what, word)
	}
	return fmt.Errorf("unknown %s %q; choose from %s", what, shorten(word), strings.Join(valid, ", "))
}

// Nearest returns the valid word that was most likely meant, or "" if none is near.
func Nearest(word string, valid []string) string {
	if meant, _ := synonym(word, valid); meant != "" {
		return meant
	}
	word = fold(word)
	if len(word) > 100 {
		return ""
	}
	best, least := "", len(word)/3+2
	for _, candidate := range valid {
		c := fold(candidate)
		d := editDistance(word, c)
		if d >= max(len(word), len(c)) {
			continue
		}
		if min(len(word), len(c)) >= 3 && (strings.Contains(word, c) || strings.Contains(c, word)) {
			d = min(d, 2) // step_size for step, tol for tolerance
		} else if d > max((len(word)+2)/4, 1) {
			continue // another word, as rows is to loss
		}
		if d < least {
			best, least = candidate, d
		}
	}
	return best
}

// editDistance counts insertions, deletions, replacements and swaps of neighbours.
func editDistance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			if i == 0 || j == 0 {
				d[i][j] = i + j
				continue
			}
			replace := d[i-1][j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			d[i][j] = min(replace, d[i-1][j]+1, d[i][j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d[i][j] = min(d[i][j], d[i-2][j-2]+1)
			}
		}
	}
	return d[len(a)][len(b)]
}

// shorten cuts text to a length that a message can quote.
func shorten(text string) string {
	if chars := []rune(text); len(chars) > 60 {
		return string(chars[:60]) + "…"
	}
	return text
}
