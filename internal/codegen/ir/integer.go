package ir

// Numbers and offsets in this file must fit in 32 bits.

func (f *Func) integer(op Op, b Operand, number int) Int {
	dst := f.NewInt()
	f.Emit(Instruction{Op: op, Dst: Register(dst), B: b, Number: number})
	return dst
}

// Number returns a new register that holds n.
func (f *Func) Number(n int) Int { return f.integer(SetInt, Operand{}, n) }

// Copy returns a new register that holds x.
func (f *Func) Copy(x Int) Int { return f.integer(MoveInt, x.direct(), 0) }

// Set sets dst to x.
func (f *Func) Set(dst, x Int) { f.Emit(Instruction{Op: MoveInt, Dst: Register(dst), B: x.direct()}) }

// Pointer loads 64 bits.
func (f *Func) Pointer(m Mem) Int { return f.integer(MoveInt, m.Operand(), 0) }

// Word loads an unsigned number of 32 bits.
func (f *Func) Word(m Mem) Int { return f.integer(LoadWord, m.Operand(), 0) }

// Half loads an unsigned number of 16 bits.
func (f *Func) Half(m Mem) Int { return f.integer(LoadHalf, m.Operand(), 0) }

// Byte loads an unsigned number of 8 bits.
func (f *Func) Byte(m Mem) Int { return f.integer(LoadByte, m.Operand(), 0) }

// StoreInt writes the 64 bits of x to m.
func (f *Func) StoreInt(m Mem, x Int) {
	f.Emit(Instruction{Op: StoreInt, A: Register(x), B: m.Operand()})
}

// Address returns the address of m.
func (f *Func) Address(m Mem) Int { return f.integer(Address, m.Operand(), 0) }

// Times returns x·n.
func (f *Func) Times(x Int, n int) Int { return f.integer(ScaleInt, x.direct(), n) }

func (f *Func) update(op Op, x, y Int) {
	f.Emit(Instruction{Op: op, Dst: Register(x), A: Register(x), B: y.direct()})
}

// AddTo adds x to sum.
func (f *Func) AddTo(sum, x Int) { f.update(AddInt, sum, x) }

// Difference returns x-y.
func (f *Func) Difference(x, y Int) Int {
	x = f.Copy(x)
	f.update(SubtractInt, x, y)
	return x
}

// Product returns x·y.
func (f *Func) Product(x, y Int) Int {
	x = f.Copy(x)
	f.update(MultiplyInt, x, y)
	return x
}

// Halved returns x ≥ 0 divided by 2ⁿ and rounded down.
func (f *Func) Halved(x Int, n int) Int {
	x = f.Copy(x)
	f.Emit(Instruction{Op: ShiftInt, B: x.direct(), Number: n})
	return x
}

// Advance adds n to x.
func (f *Func) Advance(x Int, n int) {
	if n != 0 {
		f.Emit(Instruction{Op: Advance, B: x.direct(), Number: n})
	}
}

// Prefetch starts to bring m into the L2 cache. Any address is safe.
func (f *Func) Prefetch(m Mem) { f.Emit(Instruction{Op: Prefetch, B: m.Operand()}) }
