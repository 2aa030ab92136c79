package x86

import "encoding/binary"

// An assembler turns instructions on virtual registers into machine code.
type assembler struct {
	encoder
	homes  []int
	labels []int
	jumps  []pendingJump
}

// A pendingJump ends at the given byte, and lacks its distance.
type pendingJump struct{ end, label int }

// Assemble returns the machine code of f, and the bytes of frame that it needs.
func (f *Func) Assemble() (machineCode []byte, frameBytes int) {
	f.prologue, f.body = append(f.prologue, f.body...), f.body[:0]
	code, homes := f.allocate(f.prologue)
	a := assembler{encoder: encoder{f.Target, make([]byte, 0, 8*len(code))}, homes: homes, labels: make([]int, f.labels)}
	// The home of one argument may be where another arrives, so they wait in the frame.
	for i, r := range argumentRegisters {
		a.general(opStoreInt, r, a.locate(argument(i).operand()))
	}
	for _, i := range code {
		switch {
		case i.op < setInt:
			a.vectorInstruction(i)
		case i.op < label:
			a.integerInstruction(i)
		default:
			a.control(i)
		}
	}
	a.bytes = append(a.bytes, opReturn)
	for _, j := range a.jumps {
		binary.LittleEndian.PutUint32(a.bytes[j.end-4:], uint32(a.labels[j.label]-j.end))
	}
	return a.bytes, f.frameBytes
}

func (a *assembler) locate(o operand) location {
	if o.Base == 0 {
		return direct(a.homes[o.register])
	}
	l := location{memory: true, base: a.homes[o.Base], index: noIndex, offset: o.Offset, scalar: o.Scalar}
	if o.Index != 0 {
		l.index = a.homes[o.Index]
	}
	return l
}

func (a *assembler) integerInstruction(i instruction) {
	dst, b := a.homes[i.dst], a.locate(i.b)
	switch i.op {
	case advance:
		a.arithmetic(extendAdd, b, i.number)
	case compareInt:
		a.arithmetic(extendCompare, b, i.number)
	case prefetch:
		a.general(opPrefetch, extendL2, b)
	case setInt:
		a.general(opSetInt, 0, direct(dst))
		a.int32(i.number)
	case moveInt:
		a.general(opLoadInt, dst, b)
	case storeInt:
		a.general(opStoreInt, a.homes[i.a], b)
	case loadWord:
		a.general(opLoadWord, dst, b)
	case address:
		a.general(opAddress, dst, b)
	case multiplyInt:
		a.general(opMultiplyInt, dst, b)
		a.int32(i.number)
	case addInt:
		a.general(opAddInt, dst, b)
	}
}

func (a *assembler) vectorInstruction(i instruction) {
	e, dst, x, y := encodings[i.op], a.homes[i.dst], a.homes[i.a], a.locate(i.b)
	switch i.op {
	case store:
		a.vector(e, x, 0, y)
	case move:
		a.copy(dst, y)
	case broadcast, sqrt:
		a.vector(e, dst, 0, y)
	case floor:
		a.vector(e, dst, 0, y, byte(i.number))
	case mulAdd, mulSub:
		a.multiplyAdd(e, dst, x, y, a.homes[i.c])
	case compare:
		if a.avx512() {
			dst = maskRegister
		}
		a.vector(e, dst, x, y, byte(i.number))
	case blend:
		if a.avx512() {
			a.vector(blendByMask, dst, x, y)
		} else {
			a.vector(e, dst, x, y, byte(a.homes[i.c]<<4))
		}
	default:
		a.vector(e, dst, x, y)
	}
}

func (a *assembler) copy(dst int, from location) {
	if from != direct(dst) {
		a.vector(encodings[move], dst, 0, from)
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

func (a *assembler) control(i instruction) {
	if i.op == label {
		a.labels[i.number] = len(a.bytes)
		return
	}
	a.bytes = append(a.bytes, jumpOpcodes[i.op]...)
	a.int32(0)
	a.jumps = append(a.jumps, pendingJump{len(a.bytes), i.number})
}
