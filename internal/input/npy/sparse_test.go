package npy

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"strings"
	"testing"
)

// member returns a .npy file of the given type, by default with one axis.
func member[T any](descr string, values []T, shape ...int) []byte {
	if shape == nil {
		shape = []int{len(values)}
	}
	data, _ := binary.Append(bytes.Replace(Header[float64](shape), []byte("<f8"), []byte(descr), 1), byteOrder(descr), values)
	return data
}

func ints(values ...int32) []byte { return member("<i4", values) }

type members map[string][]byte

// sparseOf describes the matrix in an archive, which is 2×4 unless arrays has a shape.
func sparseOf(t *testing.T, format string, arrays members) string {
	all := members{"format": member("|S3", []byte(format)), "shape": member("<i8", []int64{2, 4})}
	maps.Copy(all, arrays)
	var file bytes.Buffer
	w := zip.NewWriter(&file)
	for name, data := range all {
		f, err := w.Create(name + ".npy")
		if err == nil {
			_, err = f.Write(data)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := OpenArchive(file.Bytes()[:file.Len()-30]); !strings.Contains(fmt.Sprint(err), "truncated") {
		t.Errorf("cut short, it gives %v", err)
	}
	a, err := OpenArchive(file.Bytes())
	if err != nil || !a.IsSparse() {
		t.Fatal(a, err)
	}
	s, err := a.Sparse()
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintf("{%d %d %v %v %v}", s.Rows(), s.Columns, s.Starts, s.Indices, s.Values)
}

func TestSparseFormatsGiveTheSameRows(t *testing.T) {
	const want = "{2 4 [0 2 3] [1 3 0] [5 6 7]}" // the rows 0 5 0 6 and 7 0 0 0
	for format, arrays := range map[string]members{
		"csr": {"indptr": ints(0, 3, 4), "indices": ints(3, 2, 1, 0), "data": member("<f4", []float32{6, 0, 5, 7})},
		"csc": {"indptr": member(">i8", []int64{0, 1, 2, 2, 3}), "indices": member("|u1", []uint8{1, 0, 0}), "data": member("|i1", []int8{7, 5, 6})},
		"coo": {"row": ints(1, 0, 0, 0), "col": ints(0, 3, 1, 3), "data": member("<f8", []float64{7, 2, 5, 4})},
		"bsr": {"indptr": ints(0, 2), "indices": ints(0, 1), "data": member("<u2", []uint16{0, 5, 7, 0, 0, 6, 0, 0}, 2, 2, 2)},
		"dia": {"offsets": ints(-1, 1, 3), "data": member("<i4", []int32{7, 9, 9, 9, 9, 5, 0, 9, 9, 9, 9, 6}, 3, 4)},
	} {
		if got := sparseOf(t, format, arrays); got != want {
			t.Errorf("%s: got %s, want %s", format, got, want)
		}
	}
}

func TestSparseExtremes(t *testing.T) {
	for want, arrays := range map[string]members{
		"{1 2000000000 [0 1] [1999999999] [1]}": {"shape": ints(1, 2e9), "indptr": ints(0, 1), "indices": ints(2e9 - 1), "data": ints(1)},

		"outside the shape":   {"indptr": ints(0, 1, 1), "indices": ints(4), "data": ints(1)},
		"an index lies":       {"indptr": ints(0, 1, 1), "indices": ints(-1), "data": ints(1)},
		"does not rise":       {"indptr": ints(0, 2, 1), "indices": ints(0), "data": ints(1)},
		"do not fit":          {"indptr": ints(0, 1), "indices": ints(0), "data": ints(1)},
		"lacks the array ind": {"data": ints(1)},
		"beyond the limit":    {"shape": ints(2e9, 1), "data": ints()},
		".astype(float)":      {"data": member("<c8", []complex64{1})},
	} {
		if got := sparseOf(t, "csr", arrays); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
