package ir

import (
	"bytes"
	"encoding/binary"
	"math"
)

// Constants travel with the code. Each has a register, and is read from the pool if that is spilled.

// Constant returns x, rounded to an element, in every lane.
func (f *Func) Constant(x float64) Vec { return f.Bits(f.bitsOf(x)) }

func (f *Func) bitsOf(x float64) uint64 {
	if f.ElementBytes == 4 {
		return uint64(math.Float32bits(float32(x)))
	}
	return math.Float64bits(x)
}

// Bits returns an element with the given bits in every lane.
func (f *Func) Bits(bits uint64) Vec { return f.EachLane(func(int) uint64 { return bits }) }

// EachLane returns the constant with the given bits in each lane.
func (f *Func) EachLane(bits func(lane int) uint64) Vec {
	var room [64 + 8]byte
	entry := room[:0]
	for lane := 0; len(entry) < f.slotBytes(); lane++ {
		entry = binary.LittleEndian.AppendUint64(entry, bits(lane))[:len(entry)+f.ElementBytes]
	}
	v, ok := f.constants[string(entry)]
	if !ok {
		v = f.NewVec()
		at := f.Pooled(entry)
		f.constants[string(entry)], f.registers[v].constant, f.registers[v].offset = v, true, int32(at.Offset)
		f.Hoist(func() { f.Move(v, at) })
	}
	return v
}

// Pooled returns memory that starts with the given bytes, which must fit in a register.
func (f *Func) Pooled(entry []byte) Mem {
	at := Mem{Base: Pool, Offset: len(f.pool)}
	f.pool = append(append(f.pool, entry...), make([]byte, f.slotBytes()-len(entry))...)
	return at
}

// slotBytes is the memory that an instruction may read for a register. Code on
// single numbers has no instructions for their bits but those of the shortest vectors.
func (f *Func) slotBytes() int { return max(f.RegisterBytes, 16) }

// is reports whether x is the constant with the given number in every lane.
func (f *Func) is(x Source, number float64) bool {
	v, ok := x.(Vec)
	if !ok || !f.registers[v].constant {
		return false
	}
	var element [8]byte
	binary.LittleEndian.PutUint64(element[:], f.bitsOf(number))
	entry := f.pool[f.registers[v].offset:][:f.slotBytes()]
	return bytes.HasPrefix(entry, element[:f.ElementBytes]) && bytes.HasPrefix(entry, entry[f.ElementBytes:])
}

// minusZero changes no number to which it is added, not even a zero.
var minusZero = math.Copysign(0, -1)

// MinusZero returns −0, which is both the empty sum and the sign bit.
func (f *Func) MinusZero() Vec { return f.Constant(minusZero) }
