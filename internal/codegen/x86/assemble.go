// Package x86 encodes functions of package ir for AVX2 with FMA, and for AVX-512 F, DQ and VL.
//
// The code takes its frame in RBX and its arguments in RDI, RSI, RDX and RCX. It keeps only
// RBX, RBP and RSP, uses no stack, and leaves VZEROUPPER to its caller.
package x86

import (
	"encoding/binary"
	"math/bits"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

const avx512Bytes = 64

// General registers, by their number in an instruction.
const (
	rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi = 0, 1, 2, 3, 4, 5, 6, 7

	freeInts = 1<<16 - 1 - 1<<rbx - 1<<rsp - 1<<rbp
)

var argumentRegisters = [ir.Arguments]int{rdi, rsi, rdx, rcx}

// Registers returns the number of vectors of the given size that a function can keep in registers.
func Registers(registerBytes int) int { return max(registerBytes/2, 16) }

// An assembler turns instructions on virtual registers into machine code.
type assembler struct {
	encoder
	homes  []int
	labels []int
	jumps  []pendingJump
}

// A pendingJump ends at the given byte, and lacks its distance.
type pendingJump struct {
	end   int
	label ir.Label
}

// Assemble returns the machine code of f, and the bytes of frame that it needs.
// It is fastest where both start at a multiple of 64 bytes.
func Assemble(f *ir.Func) (machineCode []byte, frameBytes int) {
	f.Lower(lowering{f}.lower)
	l := f.Allocate(ir.RegisterFile{Ints: freeInts, Vectors: 1<<Registers(f.RegisterBytes) - 1, Frame: rbx})
	a := assembler{
		encoder: encoder{registerBytes: f.RegisterBytes, bytes: make([]byte, 0, 8*len(l.Code)+len(l.Pool)+avx512Bytes)},
		homes:   l.Homes, labels: make([]int, l.Labels),
	}
	// The home of one argument may be where another arrives, so they wait in the frame.
	for i, r := range argumentRegisters {
		a.general(opStoreInt, r, a.locate(ir.Argument(i).Operand()))
	}
	for _, i := range l.Code {
		switch {
		case i.Op.OnVectors():
			a.vectorInstruction(i)
		case i.Op.Steers():
			a.control(i)
		default:
			a.integerInstruction(i)
		}
	}
	a.bytes = append(a.bytes, opReturn)
	for _, j := range a.jumps {
		binary.LittleEndian.PutUint32(a.bytes[j.end-4:], uint32(a.labels[j.label]-j.end))
	}
	a.appendPool(l.Pool)
	return a.bytes, l.FrameBytes
}

func (a *assembler) locate(o ir.Operand) location {
	if !o.InMemory() {
		return direct(a.homes[o.Register])
	}
	l := location{memory: true, pooled: o.Base == ir.Pool, base: a.homes[o.Base], index: noIndex, offset: o.Offset, scalar: o.Scalar}
	if o.Index != 0 {
		l.index, l.shift = a.homes[o.Index], bits.TrailingZeros8(o.Scale)
	}
	return l
}

func (a *assembler) integerInstruction(i ir.Instruction) {
	dst, b := a.homes[i.Dst], a.locate(i.B)
	switch i.Op {
	case ir.Advance:
		a.arithmetic(extendAdd, b, i.Number)
	case ir.ShiftInt:
		a.general(opShiftInt, extendShiftRight, b)
		a.bytes = append(a.bytes, byte(i.Number))
	case ir.Prefetch:
		a.general(opPrefetch, extendL2, b)
	case ir.SetInt:
		a.general(opSetInt, 0, direct(dst))
		a.int32(i.Number)
	case ir.StoreInt:
		a.general(opStoreInt, a.homes[i.A], b)
	case ir.ScaleInt:
		a.general(opScaleInt, dst, b)
		a.int32(i.Number)
	default:
		if i.Op != ir.MoveInt || b != direct(dst) {
			a.general(integerOpcodes[i.Op], dst, b)
		}
	}
}

func (a *assembler) vectorInstruction(i ir.Instruction) {
	a.size = int(i.Size)
	e, dst, x, y := encodings[i.Op], a.homes[i.Dst], a.homes[i.A], a.locate(i.B)
	switch i.Op {
	case ir.Store:
		a.store(e, x, y, i.Number)
	case ir.Move:
		if i.Number == 0 {
			a.copy(dst, y)
			break
		}
		a.size, y.scalar = i.Number, true
		a.vector(broadcastPieces[i.Number/32], dst, 0, y)
	case ir.Sqrt, ir.ToFloat, ir.WidenLow:
		a.unary(e, dst, x)
	case ir.Floor:
		const downQuietly = 9
		a.unary(e, dst, x, downQuietly)
	case ir.ShiftLeft, ir.ShiftRight, ir.ShiftSigned:
		a.vector(e, shiftExtensions[i.Op], dst, direct(x), byte(i.Number))
	case ir.MulAdd, ir.MulSub:
		a.multiplyAdd(e, dst, x, y, a.homes[i.C])
	case ir.Xor3:
		a.xor3(e, dst, x, y, a.homes[i.C])
	case shuffle:
		a.vector(e, dst, x, y, byte(i.Number))
	case ir.EvenPieces, ir.OddPieces, ir.LowHalves, ir.HighHalves:
		which := i.Op - ir.EvenPieces
		if a.avx512() {
			a.vector(pieces512, dst, x, y, [...]byte{0b10_00_10_00, 0b11_01_11_01, 0b01_00_01_00, 0b11_10_11_10}[which])
		} else {
			a.vector(pieces256, dst, x, y, [...]byte{0x20, 0x31}[which])
		}
	case upperHalf:
		if a.avx512() {
			e = upperHalf512
		}
		a.vector(e, x, 0, direct(dst), 1)
	case compare:
		if a.avx512() {
			dst = maskRegister
		}
		a.vector(e, dst, x, y, predicates[i.Condition])
	case blend:
		if a.avx512() {
			a.vector(blendByMask, dst, x, y)
		} else {
			a.vector(e, dst, x, y, byte(a.homes[i.C]<<4))
		}
	default:
		a.vector(e, dst, x, y)
	}
}

// store writes so many bytes of x, or all for zero.
func (a *assembler) store(e encoding, x int, to location, bytes int) {
	if bytes == 0 {
		a.vector(e, x, 0, to)
		return
	}
	a.size = min(bytes, 8)
	a.vectorOf(bytes, e, x, 0, to)
}

// unary takes the rest of the register from x where the instruction sets only one number.
func (a *assembler) unary(e encoding, dst, x int, immediate ...byte) {
	rest := 0
	if a.registerBytes == a.size {
		rest = x
	}
	a.vector(e, dst, rest, direct(x), immediate...)
}

func (a *assembler) copy(dst int, from location) {
	switch {
	case from == direct(dst):
	case !from.memory:
		a.vector(copyRegister, dst, 0, from)
	case from.scalar && a.registerBytes > a.size:
		a.vector(broadcast, dst, 0, from)
	default:
		a.vector(encodings[ir.Move], dst, 0, from)
	}
}

// multiplyAdd sets dst to ±x·y+sum. The instruction overwrites one of its three operands.
func (a *assembler) multiplyAdd(e encoding, dst, x int, y location, sum int) {
	if y == direct(dst) {
		x, y = dst, direct(x)
	}
	if x == dst && sum != dst {
		e.opcode -= 0x20 // the form 132
		a.vector(e, dst, sum, y)
		return
	}
	a.copy(dst, direct(sum))
	a.vector(e, dst, x, y)
}

// xor3 sets dst to x^y^z, likewise.
func (a *assembler) xor3(e encoding, dst, x int, y location, z int) {
	const oddParity = 0x96
	switch {
	case x == dst:
		x = z
	case y == direct(dst):
		y = direct(z)
	default:
		a.copy(dst, direct(z))
	}
	a.vector(e, dst, x, y, oddParity)
}

func (a *assembler) control(i ir.Instruction) {
	switch b := a.locate(i.B); {
	case i.Op == ir.Place:
		a.labels[i.Label] = len(a.bytes)
		return
	case i.Op == ir.Jump:
		a.bytes = append(a.bytes, opJump)
	case i.Op == ir.CountDown:
		a.arithmetic(extendAdd, b, -1)
		a.jumpIf(ir.NotEqual)
	case i.A == 0:
		a.arithmetic(extendCompare, b, i.Number)
		a.jumpIf(i.Condition)
	default:
		a.general(opCompareInt, a.homes[i.A], b)
		a.jumpIf(i.Condition)
	}
	a.int32(0)
	a.jumps = append(a.jumps, pendingJump{len(a.bytes), i.Label})
}
