// Package arm64 encodes functions of package ir for NEON.
//
// The code takes its frame in X19 and its arguments in X0 to X3. It uses no stack, and
// leaves alone X18, which belongs to the system, and X28 to X30, which belong to Go.
package arm64

import (
	"encoding/binary"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

// Registers is the number of vectors that a function can keep in registers.
const Registers = 32 - stagingRegisters

// The general registers that hold no values of the function.
const (
	addressRegister = 16 // for an address that no instruction can form
	operandRegister = 17 // for an integer that lives in memory
	frameRegister   = 19
	numberRegister  = 27 // for a number that no instruction can hold

	freeInts = 1<<numberRegister - 1 - 1<<addressRegister - 1<<operandRegister - 1<<18 - 1<<frameRegister
)

// An assembler turns instructions on virtual registers into machine code.
type assembler struct {
	ir.Listing
	words         []uint32
	registerBytes int
	lone          []bool // see loneFactors
	memory

	labels []int
	// jumps and pooled are the words that lack the distance to a label, and to a place in the pool.
	jumps, pooled []pending
}

type pending struct{ word, to int }

// Assemble returns the machine code of f, and the bytes of frame that it needs.
func Assemble(f *ir.Func) (machineCode []byte, frameBytes int) {
	f.Lower(lowering{f}.lower)
	l := f.Allocate(ir.RegisterFile{Ints: freeInts, Vectors: 1<<Registers - 1, Frame: frameRegister})
	a := assembler{Listing: l, registerBytes: f.RegisterBytes, lone: loneFactors(l), labels: make([]int, l.Labels)}
	// The home of one argument may be where another arrives, so they wait in the frame.
	for i := range ir.Arguments {
		a.transfer(storeInt, i, a.locate(ir.Argument(i)))
	}
	for code := l.Code; len(code) > 0; {
		switch i := code[0]; {
		case i.Op == ir.Store || i.Op == ir.Move && i.B.InMemory():
			code = code[a.loadOrStore(code):]
			continue
		case i.Op.OnVectors():
			a.vectorInstruction(i, a.vectorOperand(code))
		case i.Op.Steers():
			a.control(i)
		default:
			a.integerInstruction(i)
		}
		code = code[1:]
	}
	a.emit(opReturn)
	return a.link(), l.FrameBytes
}

func (a *assembler) emit(word uint32) { a.words = append(a.words, word) }

// link fills in the distances, and returns the code with the pool behind it.
func (a *assembler) link() []byte {
	for len(a.words)%16 != 0 {
		a.emit(opTrap)
	}
	for _, j := range a.jumps {
		a.words[j.word] = withDistance(a.words[j.word], a.labels[j.to]-j.word)
	}
	for _, p := range a.pooled {
		a.words[p.word] = withDistance(a.words[p.word], len(a.words)+p.to/4-p.word)
	}
	code := make([]byte, 0, 4*len(a.words)+len(a.Pool))
	for _, word := range a.words {
		code = binary.LittleEndian.AppendUint32(code, word)
	}
	return append(code, a.Pool...)
}

// vectorInstruction encodes an instruction whose operand B is in the register y.
func (a *assembler) vectorInstruction(i ir.Instruction, y int) {
	dst, x := a.Homes[i.Dst], a.Homes[i.A]
	switch i.Op {
	case ir.Move:
		a.copy(dst, y)
	case ir.AndNot:
		a.emit(vector(i.Op, i.Size, dst, y, x))
	case ir.Sqrt, ir.Floor, ir.ToFloat, ir.WidenLow, ir.WidenHigh:
		a.emit(vector(i.Op, i.Size, dst, x, 0))
	case ir.ShiftLeft, ir.ShiftRight, ir.ShiftSigned:
		a.emit(shift(i.Op, i.Size, dst, x, i.Number))
	case ir.Mul, ir.MulAdd, ir.MulSub:
		if i.C != 0 && a.Homes[i.C] != dst {
			panic("arm64: the addend is not the result")
		}
		switch {
		case a.lone[i.B.Register]:
			a.emit(byFirstLane(i.Op, i.Size, dst, x, y))
		case a.lone[i.A]:
			a.emit(byFirstLane(i.Op, i.Size, dst, y, x))
		default:
			a.emit(vector(i.Op, i.Size, dst, x, y))
		}
	case blend:
		a.blend(dst, a.Homes[i.C], y, x)
	default:
		a.emit(vector(i.Op, i.Size, dst, x, y))
	}
}

func (a *assembler) copy(dst, from int) {
	if dst != from {
		a.emit(vector(ir.Or, 4, dst, from, from))
	}
}

// blend has an instruction for each operand that the result may overwrite.
func (a *assembler) blend(dst, mask, yes, no int) {
	switch dst {
	case no:
		a.emit(opInsertIfTrue | operands(dst, yes, mask))
	case yes:
		a.emit(opInsertIfFalse | operands(dst, no, mask))
	default:
		a.copy(dst, mask)
		a.emit(opSelect | operands(dst, yes, no))
	}
}

func (a *assembler) integerInstruction(i ir.Instruction) {
	dst := a.Homes[i.Dst]
	switch i.Op {
	case ir.SetInt:
		a.setInt(dst, i.Number)
	case ir.MoveInt, ir.LoadWord, ir.LoadHalf, ir.LoadByte:
		if i.B.InMemory() {
			a.transfer(integerLoads[i.Op], dst, a.locate(i.B.Mem))
		} else {
			a.addNumber(dst, a.Homes[i.B.Register], 0)
		}
	case ir.StoreInt:
		a.transfer(storeInt, a.Homes[i.A], a.locate(i.B.Mem))
		a.staged = window{}
		return
	case ir.Prefetch:
		a.transfer(prefetch, intoL2, a.locate(i.B.Mem))
		return
	case ir.Address:
		a.addressInto(dst, a.locate(i.B.Mem))
	case ir.ScaleInt:
		x := a.integerOperand(i.B)
		a.setInt(numberRegister, i.Number)
		a.emit(integerOpcodes[ir.MultiplyInt] | operands(dst, x, numberRegister))
	case ir.Advance:
		a.update(i.B, func(x int) { a.addNumber(x, x, i.Number) })
		return
	case ir.ShiftInt:
		a.update(i.B, func(x int) { a.emit(opShiftInt | operands(x, x, i.Number)) })
		return
	default:
		a.emit(integerOpcodes[i.Op] | operands(dst, a.Homes[i.A], a.integerOperand(i.B)))
	}
	a.overwrite(dst)
}

// integerOperand returns a register that holds o.
func (a *assembler) integerOperand(o ir.Operand) int {
	if !o.InMemory() {
		return a.Homes[o.Register]
	}
	a.transfer(integerLoads[ir.MoveInt], operandRegister, a.locate(o.Mem))
	return operandRegister
}

// update lets change work on o in a register.
func (a *assembler) update(o ir.Operand, change func(register int)) {
	x := a.integerOperand(o)
	change(x)
	if a.overwrite(x); o.InMemory() {
		a.transfer(storeInt, x, a.locate(o.Mem))
	}
}

// setInt sets dst to a number of 32 bits.
func (a *assembler) setInt(dst, n int) {
	if n != int(int32(n)) {
		panic("arm64: a number or offset does not fit in 32 bits")
	}
	if n < 0 {
		a.emit(withHalf(opSetInverted, dst, ^n))
	} else {
		a.emit(withHalf(opSet, dst, n))
	}
	if n>>16 != n>>31 {
		a.emit(withHalf(opSetSecondHalf, dst, n>>16))
	}
}

// addNumber sets dst to x+n.
func (a *assembler) addNumber(dst, x, n int) {
	switch word, ok := addition(dst, x, n); {
	case n == 0 && dst == x:
	case ok:
		a.emit(word)
	default:
		a.setInt(numberRegister, n)
		a.emit(integerOpcodes[ir.AddInt] | operands(dst, x, numberRegister))
	}
}

func (a *assembler) control(i ir.Instruction) {
	jump := uint32(opJump)
	switch i.Op {
	case ir.Place:
		a.labels[i.Label], a.memory = len(a.words), memory{}
		return
	case ir.CountDown:
		a.update(i.B, func(x int) {
			word, _ := addition(x, x, -1)
			a.emit(word | setsFlags)
		})
		jump = jumpIf(ir.NotEqual)
	case ir.Branch:
		x, y := a.Homes[i.A], a.integerOperand(i.B)
		if i.A != 0 {
			a.emit(integerOpcodes[ir.SubtractInt] | setsFlags | operands(zeroRegister, x, y))
		} else if word, ok := addition(zeroRegister, y, -i.Number); ok {
			a.emit(word | setsFlags)
		} else {
			a.setInt(numberRegister, i.Number)
			a.emit(integerOpcodes[ir.SubtractInt] | setsFlags | operands(zeroRegister, y, numberRegister))
		}
		jump = jumpIf(i.Condition)
	}
	a.jumps = append(a.jumps, pending{len(a.words), int(i.Label)})
	a.emit(jump)
}
