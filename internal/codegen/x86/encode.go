package x86

import (
	"encoding/binary"
	"math"
)

// The formats and opcodes are those of the Intel 64 and IA-32 Architectures
// Software Developer's Manual, volume 2.

// A location is a real register, or the memory at base + 8·index + offset.
type location struct {
	memory, scalar      bool
	base, index, offset int
}

func direct(r int) location { return location{base: r, index: noIndex} }

// noIndex is the number of the stack pointer, which cannot be an index.
const noIndex = rsp

// An opcode is that of an instruction on general registers.
type opcode struct {
	wide  bool // works on 64 bits
	bytes string
}

var (
	opAddInt      = opcode{true, "\x03"}
	opMultiplyInt = opcode{true, "\x69"}
	opImmediate32 = opcode{true, "\x81"}
	opImmediate8  = opcode{true, "\x83"}
	opStoreInt    = opcode{true, "\x89"}
	opLoadInt     = opcode{true, "\x8b"}
	opLoadWord    = opcode{false, "\x8b"}
	opAddress     = opcode{true, "\x8d"}
	opSetInt      = opcode{true, "\xc7"}
	opPrefetch    = opcode{false, "\x0f\x18"}

	jumpOpcodes = map[Op]string{jump: "\xe9", jumpIfEqual: "\x0f\x84", jumpIfNotEqual: "\x0f\x85"}
)

const opReturn = 0xc3

// Extensions of an opcode, which take the place of a register.
const extendAdd, extendL2, extendCompare = 0, 2, 7

// An encoding is that of a vector instruction on float32.
type encoding struct {
	table, opcode byte
	traits        traits
}

// The opcode tables.
const table0F, table0F38, table0F3A = 1, 2, 3

type traits uint8

const (
	nextOpcode traits = 1 << iota // for float64
	wideBit                       // even AVX2 marks float64 by the W bit
	repeats                       // reads one element without the broadcast bit
	masked                        // by maskRegister
)

const maskRegister = 1

var encodings = [...]encoding{
	Add: {table0F, 0x58, 0}, Sub: {table0F, 0x5c, 0}, Mul: {table0F, 0x59, 0}, Div: {table0F, 0x5e, 0},
	Min: {table0F, 0x5d, 0}, Max: {table0F, 0x5f, 0}, AndNot: {table0F, 0x55, 0}, Xor: {table0F, 0x57, 0},
	sqrt: {table0F, 0x51, 0}, floor: {table0F3A, 0x08, nextOpcode},
	move: {table0F, 0x10, 0}, store: {table0F, 0x11, 0}, broadcast: {table0F38, 0x18, nextOpcode | repeats},
	mulAdd: {table0F38, 0xb8, wideBit}, mulSub: {table0F38, 0xbc, wideBit}, // the forms 231
	compare: {table0F, 0xc2, 0}, blend: {table0F3A, 0x4a, nextOpcode},
}

var blendByMask = encoding{table0F38, 0x65, masked}

type encoder struct {
	Target
	bytes []byte
}

func bit(r, i int) byte { return byte(r >> i & 1) }

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}

func fitsByte(n int) bool { return n >= math.MinInt8 && n <= math.MaxInt8 }

func (e *encoder) int32(n int) {
	if n < math.MinInt32 || n > math.MaxInt32 {
		panic("x86: a number or offset does not fit in 32 bits")
	}
	e.bytes = binary.LittleEndian.AppendUint32(e.bytes, uint32(n))
}

// general writes an instruction with a REX prefix.
func (e *encoder) general(op opcode, r int, l location) {
	e.bytes = append(e.bytes, 0x40|flag(op.wide)<<3|bit(r, 3)<<2|bit(l.index, 3)<<1|bit(l.base, 3))
	e.bytes = append(e.bytes, op.bytes...)
	e.operands(r, l, 1)
}

// arithmetic writes an instruction on l and the number n.
func (e *encoder) arithmetic(extension int, l location, n int) {
	if fitsByte(n) {
		e.general(opImmediate8, extension, l)
		e.bytes = append(e.bytes, byte(n))
		return
	}
	e.general(opImmediate32, extension, l)
	e.int32(n)
}

// vector writes an instruction on r, v and l with a VEX or EVEX prefix. An unused v is zero.
func (e *encoder) vector(op encoding, r, v int, l location, immediate ...byte) {
	double := e.ElementBytes == 8
	has := func(t traits) byte { return flag(op.traits&t != 0) }
	x := bit(l.index, 3)
	if !l.memory {
		x = bit(l.base, 4)
	}
	// The prefixes hold the registers' bits inverted.
	first := ^(bit(r, 3)<<7|x<<6|bit(l.base, 3)<<5)&0xe0 | op.table
	second := ^byte(v)&15<<3 | 1<<2 | flag(double || op.table != table0F)
	unit := 1
	if e.avx512() {
		const length512 = 2 << 5
		third := length512 | flag(l.scalar)&^has(repeats)<<4 | (1-bit(v, 4))<<3 | has(masked)*maskRegister
		e.bytes = append(e.bytes, 0x62, first|(1-bit(r, 4))<<4, second|flag(double)<<7, third)
		if unit = e.RegisterBytes; l.scalar {
			unit = e.ElementBytes
		}
	} else {
		e.bytes = append(e.bytes, 0xc4, first, second|flag(double)&has(wideBit)<<7)
	}
	e.bytes = append(e.bytes, op.opcode+flag(double)&has(nextOpcode))
	e.operands(r, l, unit)
	e.bytes = append(e.bytes, immediate...)
}

// operands writes the ModR/M byte and what follows it. A short offset counts in the given unit.
func (e *encoder) operands(r int, l location, unit int) {
	const shortOffset, longOffset, registerMode, timesEight = 1 << 6, 2 << 6, 3 << 6, 3 << 6
	reg, base := byte(r&7<<3), byte(l.base&7)
	if !l.memory {
		e.bytes = append(e.bytes, registerMode|reg|base)
		return
	}
	mode := byte(longOffset)
	if l.offset%unit == 0 && fitsByte(l.offset/unit) {
		mode = shortOffset
	}
	if l.index != noIndex || base == noIndex { // that base announces an SIB byte
		e.bytes = append(e.bytes, mode|reg|noIndex, timesEight*flag(l.index != noIndex)|byte(l.index&7<<3)|base)
	} else {
		e.bytes = append(e.bytes, mode|reg|base)
	}
	if mode == shortOffset {
		e.bytes = append(e.bytes, byte(l.offset/unit))
	} else {
		e.int32(l.offset)
	}
}
