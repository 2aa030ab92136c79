package x86

import "encoding/binary"

// An assembler turns instructions on virtual registers into machine code.
type assembler struct {
	encoder
	homes  []home
	labels []int
	jumps  []pendingJump
}

// A pendingJump ends at the given byte, and lacks its distance.
type pendingJump struct{ end, label int }

// Assemble returns the machine code of f, and the bytes of frame that it needs.
func (f *Func) Assemble() (machineCode []byte, frameBytes int) {
	f.prologue, f.body = append(f.prologue, f.body...), f.body[:0]
	code := f.prologue
	a := assembler{encoder: encoder{f.Target, make([]byte, 0, 8*len(code))}, labels: make([]int, f.labels)}
	a.homes, frameBytes = f.allocate(code)
	// The home of one argument may be where another arrives, so they wait in the frame.
	for i, r := range argumentRegisters {
		a.general(opStoreInt, r, inFrame(frameBytes+8*i))
	}
	for _, i := range code {
		switch {
		case i.op == argument:
			a.general(opLoadInt, a.result(i.dst, spareInt1), inFrame(frameBytes+8*i.number))
			a.keepInt(i.dst)
		case i.op < argument:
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
	return a.bytes, frameBytes + 8*Arguments
}

func inFrame(offset int) location {
	return location{memory: true, base: frameRegister, index: noIndex, offset: offset}
}

// locate returns where o is. It may use both spare general registers.
func (a *assembler) locate(o operand) location {
	switch h := a.homes[o.register]; {
	case o.register == 0:
		l := location{memory: true, base: a.intIn(register(o.Base), spareInt0), index: noIndex, offset: o.Offset, scalar: o.Scalar}
		if o.Index != 0 {
			l.index = a.intIn(register(o.Index), spareInt1)
		}
		return l
	case h.inFrame:
		return inFrame(h.at)
	default:
		return direct(h.at)
	}
}

// result returns the real register in which to compute r.
func (a *assembler) result(r register, spare int) int {
	if h := a.homes[r]; !h.inFrame {
		return h.at
	}
	return spare
}

// intIn returns a real register that holds r.
func (a *assembler) intIn(r register, spare int) int {
	if h := a.homes[r]; h.inFrame {
		a.general(opLoadInt, spare, inFrame(h.at))
	}
	return a.result(r, spare)
}

func (a *assembler) vecIn(r register, spare int) int {
	if h := a.homes[r]; h.inFrame {
		a.copy(spare, inFrame(h.at))
	}
	return a.result(r, spare)
}

// keepInt takes a result home.
func (a *assembler) keepInt(r register) {
	if h := a.homes[r]; h.inFrame {
		a.general(opStoreInt, spareInt1, inFrame(h.at))
	}
}

func (a *assembler) integerInstruction(i instruction) {
	dst := a.result(i.dst, spareInt1)
	switch i.op {
	case advance:
		a.arithmetic(extendAdd, a.locate(operand{register: i.a}), i.number)
		return
	case compareInt:
		a.arithmetic(extendCompare, a.locate(operand{register: i.a}), i.number)
		return
	case prefetch:
		a.general(opPrefetch, extendL2, a.locate(i.b))
		return
	case setInt:
		a.general(opSetInt, 0, direct(dst))
		a.int32(i.number)
	case moveInt:
		a.general(opLoadInt, dst, a.locate(i.b))
	case loadWord:
		a.general(opLoadWord, dst, a.locate(i.b))
	case address:
		a.general(opAddress, dst, a.locate(i.b))
	case multiplyInt:
		a.general(opMultiplyInt, dst, a.locate(i.b))
		a.int32(i.number)
	case addInt:
		a.general(opAddInt, a.intIn(i.a, spareInt1), a.locate(i.b))
	}
	a.keepInt(i.dst)
}

func (a *assembler) vectorInstruction(i instruction) {
	spare0, spare1 := a.Registers(), a.Registers()+1
	e, dst, b := encodings[i.op], a.result(i.dst, spare0), a.locate(i.b)
	switch i.op {
	case store:
		a.vector(e, a.vecIn(i.a, spare0), 0, b)
		return
	case move:
		if a.homes[i.dst].inFrame && !b.memory {
			dst = b.base // and from there straight to the frame
		}
		a.copy(dst, b)
	case broadcast, sqrt:
		a.vector(e, dst, 0, b)
	case floor:
		a.vector(e, dst, 0, b, byte(i.number))
	case mulAdd, mulSub:
		a.multiplyAdd(e, dst, a.vecIn(i.a, spare1), b, a.locate(operand{register: i.c}))
	case compare:
		if a.avx512() {
			a.vector(e, maskRegister, a.vecIn(i.a, spare0), b, byte(i.number))
			return
		}
		a.vector(e, dst, a.vecIn(i.a, spare0), b, byte(i.number))
	case blend:
		if a.avx512() {
			a.vector(blendByMask, dst, a.vecIn(i.a, spare0), b)
		} else {
			a.vector(e, dst, a.vecIn(i.a, spare0), b, byte(a.vecIn(i.c, spare1)<<4))
		}
	default:
		a.vector(e, dst, a.vecIn(i.a, spare0), b)
	}
	if h := a.homes[i.dst]; h.inFrame {
		a.vector(encodings[store], dst, 0, inFrame(h.at))
	}
}

func (a *assembler) copy(dst int, from location) {
	switch from {
	case direct(dst):
	case a.locate(Zero.operand()):
		a.vector(encodings[Xor], dst, dst, direct(dst))
	default:
		a.vector(encodings[move], dst, 0, from)
	}
}

// multiplyAdd sets dst to ±x·y+sum. The instruction overwrites one of its three operands.
func (a *assembler) multiplyAdd(e encoding, dst, x int, y, sum location) {
	if y == direct(dst) {
		x, y = dst, direct(x)
	}
	switch {
	case x != dst || sum == direct(dst):
		a.copy(dst, sum)
		a.vector(e, dst, x, y)
	case !y.memory:
		e.opcode -= 0x10 // the form 213
		a.vector(e, dst, y.base, sum)
	default:
		addend := sum.base
		if sum.memory {
			addend = a.Registers() + 1
			a.copy(addend, sum)
		}
		e.opcode -= 0x20 // the form 132
		a.vector(e, dst, addend, y)
	}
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
