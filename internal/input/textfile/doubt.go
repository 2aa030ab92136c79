package textfile

import (
	"bytes"
	"fmt"
	"unicode"
	"unicode/utf8"
)

// Doubt returns a note on the first line of text whose encoding [Decode] has to
// guess, or nothing if there is none.
func Doubt(text []byte) string {
	if wide, _ := wideEncoding(text); wide != nil || utf8.Valid(text) {
		return ""
	}
	number := 0
	for line := range bytes.Lines(unixLineEnds(text)) {
		if number++; !utf8.Valid(line) {
			return fmt.Sprintf("line %d is not UTF-8, and was read as Windows-1252: %.40q; if that is wrong, save the file as UTF-8",
				number, bytes.TrimSpace(fromCodePage(line)))
		}
	}
	return ""
}

// Garbled reports whether a name looks like another script that was read as
// Windows-1252. Western words have at most two accented letters in a row.
func Garbled(name string) bool {
	run := 0
	for _, r := range name {
		if run++; r < utf8.RuneSelf || r > unicode.MaxLatin1 && !unicode.In(r, unicode.Latin, unicode.Common) {
			run = 0
		}
		if run > 2 {
			return true
		}
	}
	return false
}
