// Package npy reads and writes NumPy's .npy files of real numbers, and reads the
// .npz archives in which NumPy saves arrays and SciPy sparse matrices.
package npy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/input/textfile"
	"github.com/batchsolve/batchsolve/internal/system/memory"
)

// Limits on what is read.
const (
	maxElements = 1 << 40
	maxHeader   = 10000 // bytes, as in NumPy
	maxAxes     = 32
)

const magic = "\x93NUMPY"

// An Array holds its elements in row-major order.
type Array struct {
	Shape []int
	Data  []float64

	// integer writes out an element in full. It is nil unless Data has rounded some.
	integer func(i int) string
}

// Text returns element i in decimals. Integers beyond 2⁵³, such as ids, keep all their digits.
func (a Array) Text(i int) string {
	if a.integer != nil {
		return a.integer(i)
	}
	return strconv.FormatFloat(a.Data[i], 'f', -1, 64)
}

// Is reports whether data starts as a .npy file does.
func Is(data []byte) bool { return bytes.HasPrefix(data, []byte(magic)) }

// Read returns the array in the file at path. Errors name the file.
func Read(path string) (Array, error) {
	data, err := textfile.Raw(path)
	if err != nil {
		return Array{}, err
	}
	a, err := Parse(data)
	if err != nil {
		return Array{}, fmt.Errorf("%s: %w", path, err)
	}
	return a, nil
}

// Parse returns the array in data, which may hold booleans, integers, float32
// or float64, in either byte order and in C or Fortran order. It may share memory with data.
func Parse(data []byte) (Array, error) {
	v, err := newView(data)
	if err != nil {
		return Array{}, err
	}
	if elements := v.inPlace(); elements != nil {
		return Array{Shape: v.shape, Data: elements}, nil
	}
	if err := memory.Afford(float64(len(data)) + 8*float64(v.count)); err != nil {
		return Array{}, fmt.Errorf("its %d elements need %w; use a part of it, or a larger machine", v.count, err)
	}
	a := Array{Shape: v.shape, Data: make([]float64, v.count)}
	for i := range a.Data {
		a.Data[i] = v.at(i)
	}
	if !strings.Contains(v.descr, "f") && slices.ContainsFunc(a.Data, func(x float64) bool { return math.Abs(x) >= 1<<53 }) {
		a.integer = v.longInteger
	}
	return a, nil
}

// A view reads the elements of a file where they are, numbered in row-major order.
type view struct {
	header
	body        []byte
	count, size int
	decode      func([]byte) float64
}

func newView(data []byte) (view, error) {
	h, body, err := parseHeader(data)
	if err != nil {
		return view{}, err
	}
	size, decode := decoder(h.descr)
	if decode == nil {
		return view{}, fmt.Errorf("elements of type %q are not supported; save the array after .astype(float)", h.descr)
	}
	count := 1
	for _, n := range h.shape {
		if float64(max(count, 1))*float64(n) > maxElements {
			return view{}, fmt.Errorf("the shape %v is beyond the limit of %d elements; save a part of the array", h.shape, int64(maxElements))
		}
		count *= n
	}
	if len(body) != count*size {
		return view{}, fmt.Errorf("the shape %v needs %d bytes of data, but there are %d; save or copy the file again, with one array in it", h.shape, count*size, len(body))
	}
	return view{h, body, count, size, decode}, nil
}

// inPlace returns the elements without a copy if they lie as Go would lay them out, and otherwise nil.
func (v *view) inPlace() []float64 {
	first := unsafe.Pointer(unsafe.SliceData(v.body))
	if v.descr != "<f8" || v.fortran || v.count == 0 || uintptr(first)%8 != 0 || binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		return nil
	}
	return unsafe.Slice((*float64)(first), v.count)
}

func (v *view) element(i int) []byte {
	if v.fortran {
		i = columnMajor(i, v.shape)
	}
	return v.body[i*v.size:]
}

func (v *view) at(i int) float64 { return v.decode(v.element(i)) }

// index returns element i if it is a whole number from 0 to 2³¹ − 1, and otherwise −1.
func (v *view) index(i int) int {
	if x := v.at(i); 0 <= x && x <= math.MaxInt32 && x == math.Trunc(x) {
		return int(x)
	}
	return -1
}

// longInteger writes out an element of 64 bits.
func (v *view) longInteger(i int) string {
	bits := byteOrder(v.descr).Uint64(v.element(i))
	if strings.Contains(v.descr, "u") {
		return strconv.FormatUint(bits, 10)
	}
	return strconv.FormatInt(int64(bits), 10)
}

// columnMajor returns where Fortran order puts element i of row-major order.
func columnMajor(i int, shape []int) int {
	place := 0
	for _, n := range slices.Backward(shape) {
		place, i = place*n+i%n, i/n
	}
	return place
}

type header struct {
	descr   string
	fortran bool
	shape   []int
}

var headerKeys = sync.OnceValue(func() [3]*regexp.Regexp {
	return [...]*regexp.Regexp{
		regexp.MustCompile(`['"]descr['"]\s*:\s*(?:\[|['"]([^'"]*))`),
		regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`),
		regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^)]*)\)`),
	}
})

func parseHeader(data []byte) (h header, body []byte, err error) {
	if !Is(data) {
		return h, nil, errors.New("is not a .npy file; write it with numpy.save")
	}
	damaged := errors.New("the .npy header is truncated or damaged; save or copy the file again")
	if len(data) < 12 || data[6] < 1 || data[6] > 3 {
		return h, nil, damaged
	}
	length, rest := uint32(binary.LittleEndian.Uint16(data[8:])), data[10:]
	if data[6] > 1 {
		length, rest = binary.LittleEndian.Uint32(data[8:]), data[12:]
	}
	if length > maxHeader || int(length) > len(rest) {
		return h, nil, damaged
	}
	var values [3]string
	for i, key := range headerKeys() {
		match := key.FindSubmatch(rest[:length])
		if match == nil {
			return h, nil, damaged
		}
		values[i] = string(match[1])
	}
	if values[0] == "" {
		return h, nil, errors.New("holds a structured array; save a plain array of numbers")
	}
	h = header{descr: values[0], fortran: values[1] == "True"}
	for field := range strings.FieldsFuncSeq(values[2], func(r rune) bool { return r == ',' || r == ' ' }) {
		n, err := strconv.Atoi(strings.TrimSuffix(field, "L")) // Python 2 marks long integers
		if err != nil || n < 0 || len(h.shape) == maxAxes {
			return h, nil, damaged
		}
		h.shape = append(h.shape, n)
	}
	return h, rest[length:], nil
}

func byteOrder(descr string) binary.ByteOrder {
	if descr[0] == '>' {
		return binary.BigEndian
	}
	return binary.LittleEndian
}

// decoder returns the size of an element and how to read one, or nil.
func decoder(descr string) (int, func([]byte) float64) {
	order := byteOrder(descr)
	switch strings.TrimLeft(descr, "<>|=") {
	case "f8":
		return 8, func(b []byte) float64 { return math.Float64frombits(order.Uint64(b)) }
	case "f4":
		return 4, func(b []byte) float64 { return float64(math.Float32frombits(order.Uint32(b))) }
	case "i8":
		return 8, func(b []byte) float64 { return float64(int64(order.Uint64(b))) }
	case "i4":
		return 4, func(b []byte) float64 { return float64(int32(order.Uint32(b))) }
	case "i2":
		return 2, func(b []byte) float64 { return float64(int16(order.Uint16(b))) }
	case "i1":
		return 1, func(b []byte) float64 { return float64(int8(b[0])) }
	case "u8":
		return 8, func(b []byte) float64 { return float64(order.Uint64(b)) }
	case "u4":
		return 4, func(b []byte) float64 { return float64(order.Uint32(b)) }
	case "u2":
		return 2, func(b []byte) float64 { return float64(order.Uint16(b)) }
	case "u1", "b1":
		return 1, func(b []byte) float64 { return float64(b[0]) }
	}
	return 0, nil
}

// Header returns the start of a file that holds an array of F. The elements
// follow it in row-major order, little-endian.
func Header[F float32 | float64](shape []int) []byte {
	axes := strings.ReplaceAll(strings.Trim(fmt.Sprint(shape), "[]"), " ", ", ")
	if len(shape) == 1 {
		axes += ","
	}
	text := fmt.Sprintf("{'descr': '<f%d', 'fortran_order': False, 'shape': (%s), }", binary.Size(F(0)), axes)
	const prefix, alignment = len(magic) + 4, 64
	text += strings.Repeat(" ", alignment-1-(prefix+len(text))%alignment) + "\n"
	return append(binary.LittleEndian.AppendUint16([]byte(magic+"\x01\x00"), uint16(len(text))), text...)
}

// Write writes an array, given in row-major order.
func Write[F float32 | float64](w io.Writer, shape []int, data []F) error {
	count := 1
	for _, n := range shape {
		count *= n
	}
	if count != len(data) {
		return fmt.Errorf("npy: %d elements for the shape %v", len(data), shape)
	}
	if _, err := w.Write(Header[F](shape)); err != nil {
		return err
	}
	for chunk := range slices.Chunk(data, 1<<14) {
		if err := binary.Write(w, binary.LittleEndian, chunk); err != nil {
			return err
		}
	}
	return nil
}
