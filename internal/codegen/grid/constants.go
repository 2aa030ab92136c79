package grid

import (
	"bytes"
	"hash/maphash"
	"math"
	"slices"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/internal/codegen/ptx"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A pool holds the constants, each array once.
type pool struct {
	bytes   []byte
	offsets map[uint64]int // by hash
	next    int
}

// room returns the bytes that an array takes in the pool. Small ones take a power of two, so that the kernels of random
// networks, whose sizes differ a little, mostly have the same text and are compiled once.
func room(bytes int) int {
	if bytes > 1<<20 {
		return aligned(bytes)
	}
	return max(powerBelow(max(2*bytes-1, 1)), 4<<10)
}

var seed = maphash.MakeSeed()

func constant[T int32 | int64 | float32 | float64](w *writer, values []T) view {
	p, size := &w.constants, int(unsafe.Sizeof(T(0)))
	data := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*size)
	hash := maphash.Bytes(seed, data)
	offset, ok := p.offsets[hash]
	if !ok || !bytes.HasPrefix(p.bytes[offset:], data) {
		if offset = p.next; p.offsets == nil {
			p.offsets = map[uint64]int{}
		}
		p.bytes = append(append(p.bytes, make([]byte, offset-len(p.bytes))...), data...)
		p.offsets[hash], p.next = offset, offset+room(len(data))
	}
	return view{w: w, bases: inEachLane(w.pooled), align: ptx.WidestAccess, offset: offset, step: size, across: size}
}

func converted[To, From int | int32 | int64 | float32 | float64](values []From) []To {
	result := make([]To, len(values))
	for i, x := range values {
		result[i] = To(x)
	}
	return result
}

// numbers returns constants in the program's precision.
func (w *writer) numbers(values []float64) view {
	if w.ElementBytes == 4 {
		return constant(w, converted[float32](values))
	}
	return constant(w, values)
}

// even returns the difference between each of some values and the next, if that is always the same.
func even(values []int) (difference int, ok bool) {
	if len(values) > 1 {
		difference = values[1] - values[0]
	}
	for i, x := range values {
		if x != values[0]+i*difference {
			return 0, false
		}
	}
	return difference, true
}

// lookup returns values[index], for values that are not negative. It needs no table if they are even.
func (w *writer) lookup(values []int, index ir.Int) ir.Int {
	difference, ok := even(values)
	switch {
	case len(values) == 0:
		return w.Number(0)
	case ok:
		return w.Step(w.Number(values[0]), index, difference)
	}
	return constant(w, converted[int32](values)).from(index).word()
}

// A count is a number that is fixed, or else in a register.
type count struct {
	fixed   int
	varying ir.Int
}

func (n count) register(w *writer) ir.Int {
	if n.varying == 0 {
		return w.Number(n.fixed)
	}
	return n.varying
}

// span returns starts[i], and the distance to the next.
func (w *writer) span(starts []int, i ir.Int) (first ir.Int, n count) {
	first = w.lookup(starts, i)
	if length, ok := even(starts); ok {
		return first, count{fixed: length}
	}
	return first, count{varying: w.Difference(w.lookup(starts, w.Step(w.Number(1), i, 1)), first)}
}

// spanOf returns the i for which the span of starts has a number.
func (w *writer) spanOf(starts []int, number ir.Int) ir.Int {
	if length, ok := even(starts); ok && length > 0 {
		i, _ := w.Divide(number, length)
		return i
	}
	var spans []int
	for i := range len(starts) - 1 {
		spans = append(spans, slices.Repeat([]int{i}, starts[i+1]-starts[i])...)
	}
	return w.lookup(spans, number)
}

func (w *writer) table(n *tensorops.Node) view {
	v := w.numbers(n.Table)
	if frames := len(n.Table) / max(n.Size(), 1); frames > 1 {
		// A round may be too large to divide at once.
		half, odd := w.Divide(w.Difference(w.round(), w.Lesser(w.round(), w.Number(1))), 2)
		_, half = w.Divide(half, frames)
		_, frame := w.Divide(w.Step(odd, half, 2), frames)
		v = v.skip(n.Size(), frame)
	}
	return v
}

// weights is [writer.numbers], but if all are the same they are not loaded.
func (w *writer) weights(values []float64) view {
	if len(values) == 0 {
		return view{w: w, uniform: w.filled(w.Constant(0))}
	}
	if slices.ContainsFunc(values, func(x float64) bool { return math.Float64bits(x) != math.Float64bits(values[0]) }) {
		return w.numbers(values)
	}
	return view{w: w, uniform: w.filled(w.Constant(values[0]))}
}
