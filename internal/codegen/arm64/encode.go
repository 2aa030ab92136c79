package arm64

import "github.com/batchsolve/batchsolve/internal/codegen/ir"

// The formats and opcodes are those of the Arm Architecture Reference Manual for
// A-profile architecture, part C.

// zeroRegister reads as zero and discards what is written, in the instructions that name it here.
const zeroRegister = 31

// operands returns the fields Rd, Rn and Rm.
func operands(d, n, m int) uint32 { return uint32(m<<16 | n<<5 | d) }

// An encoding is that of a vector instruction on lanes of 4 bytes, and the bit that makes them 8.
type encoding struct{ word, double uint32 }

const sizeBit = 1 << 22

var encodings = [...]encoding{
	ir.Add: {0x4e20d400, sizeBit}, ir.Sub: {0x4ea0d400, sizeBit}, ir.Mul: {0x6e20dc00, sizeBit}, ir.Div: {0x6e20fc00, sizeBit},
	ir.MulAdd: {0x4e20cc00, sizeBit}, ir.MulSub: {0x4ea0cc00, sizeBit},
	greater: {0x6ea0e400, sizeBit}, equal: {0x4e20e400, sizeBit},
	ir.And: {0x4e201c00, 0}, ir.AndNot: {0x4e601c00, 0}, ir.Or: {0x4ea01c00, 0}, ir.Xor: {0x6e201c00, 0},
	ir.AddBits: {0x4ea08400, sizeBit}, ir.SubBits: {0x6ea08400, sizeBit},
	ir.ZipLow: {0x4e803800, sizeBit}, ir.ZipHigh: {0x4e807800, sizeBit}, evenLanes: {0x4e801800, 0}, oddLanes: {0x4e805800, 0},
	multiplyLow: {0x2ea0c000, 0}, multiplyHigh: {0x6ea0c000, 0},
	ir.Sqrt: {0x6ea1f800, sizeBit}, ir.Floor: {0x4e219800, sizeBit}, ir.ToFloat: {0x4e21d800, 0},
	ir.WidenLow: {0x0e617800, 0}, ir.WidenHigh: {0x4e617800, 0},
	ir.ShiftLeft: {0x4f005400, 0}, ir.ShiftRight: {0x6f000400, 0}, ir.ShiftSigned: {0x4f000400, 0},
}

// firstLaneEncodings multiply by the first lane of Rm.
var firstLaneEncodings = [...]encoding{ir.Mul: {0x4f809000, sizeBit}, ir.MulAdd: {0x4f801000, sizeBit}, ir.MulSub: {0x4f805000, sizeBit}}

// BSL, BIT and BIF.
const opSelect, opInsertIfTrue, opInsertIfFalse = 0x6e601c00, 0x6ea01c00, 0x6ee01c00

func (e encoding) sized(size uint8) uint32 { return e.word | e.double*uint32(size/8) }

func vector(op ir.Op, size uint8, d, n, m int) uint32 {
	return encodings[op].sized(size) | operands(d, n, m)
}

func byFirstLane(op ir.Op, size uint8, d, n, m int) uint32 {
	return firstLaneEncodings[op].sized(size) | operands(d, n, m)
}

// shift has one field for both the size of the lanes and the distance.
func shift(op ir.Op, size uint8, d, n, distance int) uint32 {
	if op == ir.ShiftLeft {
		return vector(op, size, d, n, 8*int(size)+distance)
	}
	return vector(op, size, d, n, 16*int(size)-distance)
}

// Instructions on general registers.
const (
	opSet, opSetInverted, opSetSecondHalf = 0xd2800000, 0x92800000, 0xf2a00000
	opAddNumber, opSubtractNumber         = 0x91000000, 0xd1000000
	opShiftInt                            = 0xd340fc00 // with the distance in place of Rm
	setsFlags                             = 1 << 29

	opJump, opJumpIf, opReturn, opTrap = 0x14000000, 0x54000000, 0xd65f03c0, 0xd4200000
)

var (
	integerOpcodes = [...]uint32{ir.AddInt: 0x8b000000, ir.SubtractInt: 0xcb000000, ir.MultiplyInt: 0x9b007c00}
	conditionCodes = [...]uint32{ir.Equal: 0, ir.NotEqual: 1, ir.NotBelow: 2, ir.Below: 3, ir.AtLeast: 10, ir.Less: 11}
)

func withHalf(op uint32, d, n int) uint32 { return op | uint32(n&0xffff<<5|d) }

// addition returns the instruction for Rd = Rn + number, if there is one. It
// subtracts a zero, since only then are its flags those of a comparison.
func addition(d, n, number int) (word uint32, ok bool) {
	const limit, timesLimit = 1 << 12, 1 << 22
	if word = opAddNumber; number <= 0 {
		word, number = opSubtractNumber, -number
	}
	if number >= limit && number%limit == 0 {
		word, number = word|timesLimit, number/limit
	}
	return word | uint32(number)<<10 | operands(d, n, 0), number < limit
}

func jumpIf(c ir.Condition) uint32 { return opJumpIf | conditionCodes[c] }

// withDistance completes a jump or a load from the pool, whose goal is so many words ahead.
func withDistance(word uint32, distance int) uint32 {
	if distance < -1<<18 || distance >= 1<<18 {
		panic("arm64: a function is longer than a megabyte")
	}
	if word == opJump {
		return word | uint32(distance)&(1<<26-1)
	}
	return word | uint32(distance)&(1<<19-1)<<5
}

// An access is a load or a store of 1<<shift bytes, in the form that has an offset in bytes.
type access struct {
	word  uint32
	shift int
}

var (
	vectorLoads  = [...]access{4: {0xbc400000, 2}, 8: {0xfc400000, 3}, 16: {0x3cc00000, 4}}
	vectorStores = [...]access{4: {0xbc000000, 2}, 8: {0xfc000000, 3}, 16: {0x3c800000, 4}}
	integerLoads = [...]access{ir.MoveInt: {0xf8400000, 3}, ir.LoadWord: {0xb8400000, 2}, ir.LoadHalf: {0x78400000, 1}, ir.LoadByte: {0x38400000, 0}}
	storeInt     = access{0xf8000000, 3}
	prefetch     = access{0xf8800000, 3}
)

// intoL2 takes the place of the register in a prefetch.
const intoL2 = 2

func (t access) scales(offset int) bool {
	return offset >= 0 && offset%(1<<t.shift) == 0 && offset>>t.shift < 1<<12
}

func (t access) accepts(offset int) bool { return t.scales(offset) || -256 <= offset && offset < 256 }

func (t access) at(register, base, offset int) uint32 {
	const scaledOffset = 1 << 24
	if t.scales(offset) {
		return t.word | scaledOffset | uint32(offset>>t.shift)<<10 | operands(register, base, 0)
	}
	return t.word | uint32(offset)&0x1ff<<12 | operands(register, base, 0)
}

// indexed adds an index to the base, times the size of the access if it is scaled.
func (t access) indexed(register, base, index int, scaled bool) uint32 {
	const registerOffset, scaledIndex = 0x00206800, 1 << 12
	word := t.word | registerOffset | operands(register, base, index)
	if scaled {
		word |= scaledIndex
	}
	return word
}

// Other ways to load and store vectors.
const (
	opLoadPair, opStorePair          = 0xad400000, 0xad000000
	opLoadFour, opLoadFourAndAdvance = 0x4c402000, 0x4cdf2000
	opLoadPooled                     = 0x9c000000
)

func pairAccepts(offset int) bool { return offset%vectorBytes == 0 && -1024 <= offset && offset < 1024 }

func pair(op uint32, first, second, base, offset int) uint32 {
	return op | uint32(offset/vectorBytes)&0x7f<<15 | uint32(second)<<10 | operands(first, base, 0)
}

func loadRepeated(size uint8, d, base int) uint32 {
	return encoding{0x4d40c800, 1 << 10}.sized(size) | operands(d, base, 0)
}
