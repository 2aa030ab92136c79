package npy

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
)

func file(descr, fortran, shape, body string) []byte {
	header := fmt.Sprintf("{'descr': %s, 'fortran_order': %s, 'shape': (%s), }\n", descr, fortran, shape)
	return append([]byte{0x93, 'N', 'U', 'M', 'P', 'Y', 1, 0, byte(len(header)), 0}, header+body...)
}

func TestParse(t *testing.T) {
	for want, data := range map[string][]byte{
		"{[1] [-1.5]}":                file("'<f8'", "False", "1,", "\x00\x00\x00\x00\x00\x00\xf8\xbf"),
		"{[] [1.5]}":                  file("'>f4'", "False", "", "\x3f\xc0\x00\x00"),
		"{[2] [-2 256]}":              file("'<i2'", "False", "2L,", "\xfe\xff\x00\x01"),
		"{[1 2] [1 0]}":               file("'|b1'", "False", "1, 2", "\x01\x00"),
		"{[2 3] [1 3 5 2 4 6]}":       file("'|u1'", "True", "2, 3", "\x01\x02\x03\x04\x05\x06"),
		"{[2 2 2] [0 4 2 6 1 5 3 7]}": file("'|i1'", "True", "2, 2, 2", "\x00\x01\x02\x03\x04\x05\x06\x07"),
		"{[0 3] []}":                  file("'<f8'", "True", "0, 3", ""),
		"{[1] [-1]}":                  file("'<i8'", "False", "1,", strings.Repeat("\xff", 8)),
		"{[1] [4.294967295e+09]}":     file("'<u4'", "False", "1,", strings.Repeat("\xff", 4)),
	} {
		if got, err := Parse(data); err != nil || fmt.Sprintf("{%v %v}", got.Shape, got.Data) != want {
			t.Errorf("got %v, %v; want %s", got, err, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for cause, data := range map[string][]byte{
		"not a .npy":      []byte("1,2"),
		"header is trunc": file("'<f8'", "False", "1,", "")[:30],
		"damaged":         file("'<f8'", "False", "-1,", ""),
		"needs 8000 byte": file("'<f8'", "False", "1000,", "short"),
		"limit":           file("'<f8'", "False", "100000000, 100000000", ""),
		"astype":          file("'|O'", "False", "1,", "pickle"),
		"structured":      file("[('a', '<f8')]", "False", "1,", "12345678"),
	} {
		if _, err := Parse(data); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want …%s…", err, cause)
		}
	}
}

func TestWrite(t *testing.T) {
	var b bytes.Buffer
	if err := Write(&b, []int{2}, []float32{1.5, -2}); err != nil {
		t.Fatal(err)
	}
	// As numpy.save writes it.
	want := fmt.Sprintf("\x93NUMPY\x01\x00v\x00%-117s\n\x00\x00\xc0\x3f\x00\x00\x00\xc0", "{'descr': '<f4', 'fortran_order': False, 'shape': (2,), }")
	if b.String() != want {
		t.Errorf("got %q, want %q", b.String(), want)
	}
	if Write(&b, []int{2, 2}, []float64{1}) == nil {
		t.Error("one element was written as a 2×2 array")
	}
}

func FuzzParse(f *testing.F) {
	f.Add(file("'|u1'", "True", "2, 3", "123456"))
	f.Add(file("'>f4'", "False", "1,", "1234"))
	f.Fuzz(func(t *testing.T, data []byte) {
		a, err := Parse(data)
		if err != nil {
			return
		}
		var b bytes.Buffer
		if err := Write(&b, a.Shape, a.Data); err != nil || len(a.Data) > len(data) {
			t.Fatalf("%d elements from %d bytes: %v", len(a.Data), len(data), err)
		}
		if again, err := Parse(b.Bytes()); err != nil || fmt.Sprint(again) != fmt.Sprint(a) {
			t.Fatalf("%v came back as %v, %v", a, again, err)
		}
	})
}
