package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

const byteOrderMark = "\xef\xbb\xbf"

// Decode returns text as composed UTF-8 with \n line ends and no byte-order mark. It
// reads UTF-8, UTF-16 and UTF-32, takes other bytes as Windows-1252, and refuses
// binary data. The result may share memory with text, which is left unchanged.
func Decode(text []byte) ([]byte, error) {
	if wide, unit := wideEncoding(text); wide != nil {
		if len(text)%unit != 0 {
			return nil, fmt.Errorf("the UTF-%d text ends within a character; save the file again, as UTF-8", 8*unit)
		}
		var err error
		if text, err = wide.NewDecoder().Bytes(text); err != nil {
			return nil, err
		}
	}
	// DOS tools end a file with Ctrl-Z, and some exports pad it with zeros.
	text = bytes.TrimRight(text, "\x00\x1a")
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("is not text: it holds zero bytes; unpack it, or save it as UTF-8 text")
	}
	if isASCII(text) {
		return unixLineEnds(text), nil
	}
	if !utf8.Valid(text) {
		text = fromCodePage(text)
	}
	text = unixLineEnds(text)
	// Files joined by cat have a mark at the start of each part.
	if bytes.Contains(text, []byte(byteOrderMark)) {
		text = bytes.ReplaceAll(text, []byte(byteOrderMark), nil)
	}
	// An accent may be a character of its own, and a name must not count as two for that.
	return norm.NFC.Bytes(text), nil
}

func isASCII(text []byte) bool {
	var bits uint64
	for ; len(text) >= 8; text = text[8:] {
		bits |= binary.LittleEndian.Uint64(text)
	}
	for _, b := range text {
		bits |= uint64(b)
	}
	return bits&0x8080808080808080 == 0
}

// wideEncoding recognises UTF-16 and UTF-32, and returns the bytes per code unit.
func wideEncoding(text []byte) (encoding.Encoding, int) {
	starts := func(mark string) bool { return bytes.HasPrefix(text, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case starts("\xff\xfe"), mostlyASCII(text, 0):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 2
	case starts("\xfe\xff"), mostlyASCII(text, 1):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 2
	}
	return nil, 0
}

// mostlyASCII reports whether most pairs of bytes near the start are a
// character and a zero, with the character at the given offset.
func mostlyASCII(text []byte, offset int) bool {
	pairs, found := min(len(text), 1024)/2, 0
	for i := range pairs {
		if text[2*i+offset] != 0 && text[2*i+1-offset] == 0 {
			found++
		}
	}
	return 2*found > pairs
}

// fromCodePage keeps what is valid UTF-8, since a file that two programs wrote
// may mix both.
func fromCodePage(text []byte) []byte {
	out := make([]byte, 0, len(text)+len(text)/8)
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if r == utf8.RuneError && size == 1 {
			if r = charmap.Windows1252.DecodeByte(text[0]); r == utf8.RuneError {
				r = rune(text[0]) // Keep names distinct that differ in an unassigned byte.
			}
		}
		out, text = utf8.AppendRune(out, r), text[size:]
	}
	return out
}

// unixLineEnds turns CR, CRLF and CRCRLF, which comes of writing CRLF in text
// mode on Windows, into LF.
func unixLineEnds(text []byte) []byte {
	if bytes.IndexByte(text, '\r') < 0 {
		return text
	}
	out := make([]byte, 0, len(text))
	for {
		line, rest, found := bytes.Cut(text, []byte("\r"))
		out = append(out, line...)
		if !found {
			return out
		}
		out = append(out, '\n')
		if text, found = bytes.CutPrefix(rest, []byte("\r\n")); !found {
			text = bytes.TrimPrefix(rest, []byte("\n"))
		}
	}
}
