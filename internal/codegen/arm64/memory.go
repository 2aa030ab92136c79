package arm64

import (
	"math/bits"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

// NEON computes only on registers, and they are short. So operands in memory pass through
// staging registers, which one instruction fills for up to four others, and neighbouring
// loads and stores go in pairs.

const stagingRegisters, vectorBytes = 4, 16

// A location is the memory at base + index<<shift + offset, in real registers.
type location struct {
	pooled, indexed            bool
	base, index, shift, offset int
}

func (a *assembler) locate(m ir.Mem) location {
	l := location{pooled: m.Base == ir.Pool, base: a.Homes[m.Base], offset: m.Offset}
	if m.Index != 0 {
		l.indexed, l.index, l.shift = true, a.Homes[m.Index], bits.TrailingZeros8(m.Scale)
	}
	return l
}

func (l location) plus(bytes int) location {
	l.offset += bytes
	return l
}

// from returns how far l lies beyond another location, if they have the same registers.
func (l location) from(other location) (bytes int, ok bool) {
	return l.offset - other.offset, l.plus(other.offset-l.offset) == other
}

// A window is so many vectors from a location on.
type window struct {
	location
	vectors int
}

// memory is what the assembler knows of the registers through which it reaches memory.
type memory struct {
	// staged is what the staging registers hold, and addressed, unless it is empty, where addressRegister points.
	staged, addressed window
}

// overwrite forgets what depends on a general register.
func (m *memory) overwrite(register int) {
	for _, w := range []*window{&m.staged, &m.addressed} {
		if w.base == register || w.indexed && w.index == register {
			*w = window{}
		}
	}
}

func (a *assembler) addressInto(dst int, l location) {
	if l.indexed {
		a.emit(integerOpcodes[ir.AddInt] | operands(dst, l.base, l.index) | uint32(l.shift)<<10)
		l.base = dst
	}
	a.addNumber(dst, l.base, l.offset)
}

// reach returns a base register and an offset for l that an instruction accepts. It must accept zero.
func (a *assembler) reach(l location, accepts func(offset int) bool) (base, offset int) {
	if !l.indexed && accepts(l.offset) {
		return l.base, l.offset
	}
	if offset, ok := l.from(a.addressed.location); ok && a.addressed.vectors > 0 && accepts(offset) {
		return addressRegister, offset
	}
	if accepts(l.offset) {
		l.offset, offset = 0, l.offset
	}
	a.addressInto(addressRegister, l)
	a.addressed = window{l, 1}
	return addressRegister, offset
}

// transfer loads or stores one register.
func (a *assembler) transfer(t access, register int, l location) {
	switch {
	case l.pooled:
		a.pooled = append(a.pooled, pending{len(a.words), l.offset})
		a.emit(opLoadPooled | uint32(register))
	case l.indexed && l.offset == 0 && (l.shift == 0 || l.shift == t.shift):
		a.emit(t.indexed(register, l.base, l.index, l.shift != 0))
	default:
		base, offset := a.reach(l, t.accepts)
		a.emit(t.at(register, base, offset))
	}
}

func (a *assembler) transferPair(op uint32, first, second int, l location) {
	base, offset := a.reach(l, pairAccepts)
	a.emit(pair(op, first, second, base, offset))
}

// wholeVector reports whether i's operand is 16 bytes of memory outside the pool.
func (a *assembler) wholeVector(i ir.Instruction) bool {
	return a.registerBytes == vectorBytes && i.Op.OnVectors() && i.B.InMemory() && i.B.Base != ir.Pool && !i.B.Scalar &&
		(i.Op != ir.Store || i.Number == 0)
}

// loadOrStore encodes the first instruction of code, and the next too if they form a pair. It returns how many it took.
func (a *assembler) loadOrStore(code []ir.Instruction) int {
	i, l := code[0], a.locate(code[0].B.Mem)
	paired := len(code) > 1 && code[1].Op == i.Op && a.wholeVector(i) && a.wholeVector(code[1]) && a.locate(code[1].B.Mem) == l.plus(vectorBytes)
	dst, bytes := a.Homes[i.Dst], a.registerBytes
	switch {
	case i.Op == ir.Store && paired:
		a.staged = window{}
		a.transferPair(opStorePair, a.Homes[i.A], a.Homes[code[1].A], l)
		return 2
	case i.Op == ir.Store:
		if a.staged = (window{}); i.Number > 0 {
			bytes = i.Number
		}
		a.transfer(vectorStores[bytes], a.Homes[i.A], l)
	case paired && dst != a.Homes[code[1].Dst]:
		a.transferPair(opLoadPair, dst, a.Homes[code[1].Dst], l)
		return 2
	case i.B.Scalar && bytes == vectorBytes && !a.lone[i.Dst]:
		base, _ := a.reach(l, func(offset int) bool { return offset == 0 })
		a.emit(loadRepeated(i.Size, dst, base))
	case i.B.Scalar:
		a.transfer(vectorLoads[i.Size], dst, l)
	default:
		a.transfer(vectorLoads[bytes], dst, l)
	}
	return 1
}

// vectorOperand returns a register that holds the operand B of the first instruction of code.
func (a *assembler) vectorOperand(code []ir.Instruction) int {
	b := code[0].B
	if !b.InMemory() {
		return a.Homes[b.Register]
	}
	l := a.locate(b.Mem)
	if offset, ok := l.from(a.staged.location); ok && offset >= 0 && offset < a.staged.vectors*vectorBytes && offset%vectorBytes == 0 {
		return Registers + offset/vectorBytes
	}
	switch a.staged = (window{l, a.inRow(code)}); a.staged.vectors {
	case stagingRegisters:
		a.stageAll(l)
	case 1:
		a.transfer(vectorLoads[a.registerBytes], Registers, l)
	default:
		a.staged.vectors = 2
		a.transferPair(opLoadPair, Registers, Registers+1, l)
	}
	return Registers
}

// inRow returns how many operands that follow each other in memory are about to be staged.
func (a *assembler) inRow(code []ir.Instruction) int {
	n := 1
	if !a.wholeVector(code[0]) {
		return n
	}
	for _, i := range code[1:] {
		if n == stagingRegisters || !i.Op.OnVectors() || i.Op == ir.Store {
			break
		}
		if i.Op == ir.Move || !i.B.InMemory() {
			continue
		}
		if i.B.Mem != code[0].B.Plus(n*vectorBytes) {
			break
		}
		n++
	}
	return n
}

// stageAll fills all staging registers. The instruction takes no offset, but can move its address on.
func (a *assembler) stageAll(l location) {
	base, _ := a.reach(l, func(offset int) bool { return offset == 0 })
	if base != addressRegister {
		a.emit(opLoadFour | operands(Registers, base, 0))
		return
	}
	a.emit(opLoadFourAndAdvance | operands(Registers, base, 0))
	a.addressed.offset += stagingRegisters * vectorBytes
}
