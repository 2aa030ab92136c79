package x86

import (
	"encoding/binary"
	"math"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

// The formats and opcodes are those of the Intel 64 and IA-32 Architectures
// Software Developer's Manual, volume 2.

// A location is a real register, the memory at base + index<<shift + offset, or an offset into the pool.
type location struct {
	memory, scalar, pooled     bool
	base, index, shift, offset int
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
	opCompareInt  = opcode{true, "\x3b"}
	opScaleInt    = opcode{true, "\x69"}
	opImmediate32 = opcode{true, "\x81"}
	opImmediate8  = opcode{true, "\x83"}
	opStoreInt    = opcode{true, "\x89"}
	opShiftInt    = opcode{true, "\xc1"}
	opSetInt      = opcode{true, "\xc7"}
	opPrefetch    = opcode{false, "\x0f\x18"}

	// integerOpcodes set a register from itself and one operand.
	integerOpcodes = [...]opcode{
		ir.MoveInt: {true, "\x8b"}, ir.LoadWord: {false, "\x8b"}, ir.LoadHalf: {false, "\x0f\xb7"}, ir.LoadByte: {false, "\x0f\xb6"},
		ir.Address: {true, "\x8d"}, ir.AddInt: {true, "\x03"}, ir.SubtractInt: {true, "\x2b"}, ir.MultiplyInt: {true, "\x0f\xaf"},
	}
)

const opReturn, opTrap, opJump = 0xc3, 0xcc, 0xe9

// Extensions of an opcode, which take the place of a register.
const extendAdd, extendL2, extendShiftRight, extendCompare = 0, 2, 5, 7

var (
	shiftExtensions = [...]int{ir.ShiftRight: 2, ir.ShiftSigned: 4, ir.ShiftLeft: 6}
	conditionCodes  = [...]byte{ir.Below: 2, ir.NotBelow: 3, ir.Equal: 4, ir.NotEqual: 5, ir.Less: 12, ir.AtLeast: 13}
	predicates      = [...]byte{ir.Equal: 0x00, ir.NotEqual: 0x04, ir.Less: 0x11}
)

// An encoding is that of a vector instruction on lanes of 4 bytes.
type encoding struct {
	table, opcode byte
	// double is added to the opcode for lanes of 8 bytes, and single for one number.
	double, single int
	traits         traits
}

// The opcode tables.
const table0F, table0F38, table0F3A = 1, 2, 3

type traits uint8

const (
	wideBit      traits = 1 << iota // even AVX2 marks lanes of 8 bytes by the W bit
	singlePrefix                    // a prefix makes it work on one number
	integers                        // has the prefix 66 for lanes of either size
	fromFloat32                     // is encoded as for lanes of 4 bytes
	repeats                         // reads one element without the broadcast bit
	masked                          // by maskRegister
)

const maskRegister = 1

func arithmetic(opcode byte) encoding { return encoding{table0F, opcode, 0, 0, singlePrefix} }
func onBits(opcode byte) encoding     { return encoding{table0F, opcode, 0, 0, 0} }

var (
	shift     = encoding{table0F, 0x72, 1, 0, integers}
	encodings = [...]encoding{
		ir.Add: arithmetic(0x58), ir.Sub: arithmetic(0x5c), ir.Mul: arithmetic(0x59), ir.Div: arithmetic(0x5e),
		ir.Min: arithmetic(0x5d), ir.Max: arithmetic(0x5f), ir.Sqrt: arithmetic(0x51), compare: arithmetic(0xc2),
		ir.Move: arithmetic(0x10), ir.Store: arithmetic(0x11),
		ir.And: onBits(0x54), ir.AndNot: onBits(0x55), ir.Or: onBits(0x56), ir.Xor: onBits(0x57),
		ir.ZipLow: onBits(0x14), ir.ZipHigh: onBits(0x15), shuffle: onBits(0xc6), ir.ToFloat: onBits(0x5b),
		ir.AddBits: {table0F, 0xfe, 0xd4 - 0xfe, 0, integers}, ir.SubBits: {table0F, 0xfa, 1, 0, integers},
		ir.ShiftLeft: shift, ir.ShiftRight: shift, ir.ShiftSigned: shift, multiplyEven: {table0F, 0xf4, 0, 0, integers},
		ir.MulAdd: {table0F38, 0xb8, 0, 1, wideBit}, ir.MulSub: {table0F38, 0xbc, 0, 1, wideBit}, // the forms 231
		ir.Floor: {table0F3A, 0x08, 1, 2, 0}, blend: {table0F3A, 0x4a, 1, 0, 0}, ir.Xor3: {table0F3A, 0x25, 0, 0, 0},
		ir.WidenLow: {table0F, 0x5a, 0, 0, fromFloat32}, upperHalf: {table0F3A, 0x19, 0, 0, fromFloat32},
	}

	copyRegister = onBits(0x28)
	broadcast    = encoding{table0F38, 0x18, 1, 0, repeats}
	blendByMask  = encoding{table0F38, 0x65, 0, 0, masked}
	upperHalf512 = encoding{table0F3A, 0x1b, 0, 0, fromFloat32}
	pieces256    = encoding{table0F3A, 0x06, 0, 0, fromFloat32}
	pieces512    = encoding{table0F3A, 0x23, 0, 0, fromFloat32}
	// broadcastPieces repeat 16 and 32 bytes.
	broadcastPieces = [...]encoding{{table0F38, 0x1a, 0, 0, repeats}, {table0F38, 0x1b, 0, 0, repeats}}
)

type encoder struct {
	// registerBytes is the size of vectors, and size that of the lanes of the next instruction.
	registerBytes, size int
	bytes               []byte
	// pooled are the distances in bytes that still lack the start of the pool.
	pooled []int
}

func (e *encoder) avx512() bool { return e.registerBytes == avx512Bytes }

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

// jumpIf writes a conditional jump, short of its distance.
func (e *encoder) jumpIf(c ir.Condition) { e.bytes = append(e.bytes, 0x0f, 0x80|conditionCodes[c]) }

// vector writes an instruction on r, v and l with a VEX or EVEX prefix. An unused v is zero.
func (e *encoder) vector(op encoding, r, v int, l location, immediate ...byte) {
	e.vectorOf(e.registerBytes, op, r, v, l, immediate...)
}

// vectorOf is vector for registers of the given size.
func (e *encoder) vectorOf(bytes int, op encoding, r, v int, l location, immediate ...byte) {
	has := func(t traits) byte { return flag(op.traits&t != 0) }
	double, single := flag(e.size == 8)&^has(fromFloat32), flag(bytes == e.size)
	prefix := double | has(integers) | flag(op.table != table0F) // 1 stands for 66, 2 for F3 and 3 for F2
	if single&has(singlePrefix) != 0 {
		prefix = 2 | double
	}
	x := bit(l.index, 3)
	if !l.memory {
		x = bit(l.base, 4)
	}
	// The prefixes hold the registers' bits inverted.
	first := ^(bit(r, 3)<<7|x<<6|bit(l.base, 3)<<5)&0xe0 | op.table
	second := ^byte(v)&15<<3 | flag(bytes >= 32)<<2 | prefix
	unit := 1
	if bytes == avx512Bytes || r >= 16 { // only EVEX reaches those registers
		third := byte(bytes/32)<<5 | flag(l.scalar)&^has(repeats)<<4 | (1-bit(v, 4))<<3 | has(masked)*maskRegister
		e.bytes = append(e.bytes, 0x62, first|(1-bit(r, 4))<<4, second|1<<2|double<<7, third)
		if unit = bytes; l.scalar {
			unit = e.size
		}
	} else {
		e.bytes = append(e.bytes, 0xc4, first, second|double&has(wideBit)<<7)
	}
	e.bytes = append(e.bytes, op.opcode+double*byte(op.double)+single*byte(op.single))
	if l.pooled {
		e.poolOperand(r, l.offset, len(immediate))
	} else {
		e.operands(r, l, unit)
	}
	e.bytes = append(e.bytes, immediate...)
}

// operands writes the ModR/M byte and what follows it. A short offset counts in the given unit.
func (e *encoder) operands(r int, l location, unit int) {
	const shortOffset, longOffset, registerMode = 1 << 6, 2 << 6, 3 << 6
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
		e.bytes = append(e.bytes, mode|reg|noIndex, byte(l.shift<<6|l.index&7<<3)|base)
	} else {
		e.bytes = append(e.bytes, mode|reg|base)
	}
	if mode == shortOffset {
		e.bytes = append(e.bytes, byte(l.offset/unit))
	} else {
		e.int32(l.offset)
	}
}

// poolOperand is operands for an entry of the pool. Its distance counts from the end of
// the instruction, which has so many more bytes.
func (e *encoder) poolOperand(r, offset, more int) {
	const relative = 5
	e.bytes = append(e.bytes, byte(r&7<<3)|relative)
	e.pooled = append(e.pooled, len(e.bytes))
	e.int32(offset - (len(e.bytes) + 4 + more))
}

// appendPool puts the pool after the code, in cache lines of its own.
func (e *encoder) appendPool(pool []byte) {
	for len(e.bytes)%avx512Bytes != 0 {
		e.bytes = append(e.bytes, opTrap)
	}
	for _, at := range e.pooled {
		binary.LittleEndian.PutUint32(e.bytes[at:], binary.LittleEndian.Uint32(e.bytes[at:])+uint32(len(e.bytes)))
	}
	e.bytes = append(e.bytes, pool...)
}
