package x86

// Numbers and offsets in this file must fit in 32 bits.

func (f *Func) integer(op Op, b operand, number int) Int {
	dst := f.NewInt()
	f.emit(instruction{op: op, dst: register(dst), b: b, number: number})
	return dst
}

// Number returns a new register that holds n.
func (f *Func) Number(n int) Int { return f.integer(setInt, operand{}, n) }

// Copy returns a new register that holds x.
func (f *Func) Copy(x Int) Int { return f.integer(moveInt, x.direct(), 0) }

// Pointer loads 64 bits.
func (f *Func) Pointer(m Mem) Int { return f.integer(moveInt, m.operand(), 0) }

// Word loads an unsigned number of 32 bits.
func (f *Func) Word(m Mem) Int { return f.integer(loadWord, m.operand(), 0) }

// Address returns the address of m.
func (f *Func) Address(m Mem) Int { return f.integer(address, m.operand(), 0) }

// Times returns x·n.
func (f *Func) Times(x Int, n int) Int {
	return f.integer(multiplyInt, x.direct(), n)
}

// AddTo adds x to sum.
func (f *Func) AddTo(sum, x Int) {
	f.emit(instruction{op: addInt, dst: register(sum), a: register(sum), b: x.direct()})
}

// Advance adds n to x.
func (f *Func) Advance(x Int, n int) {
	if n != 0 {
		f.emit(instruction{op: advance, b: x.direct(), number: n})
	}
}

// Prefetch starts to bring m into the L2 cache. Any address is safe.
func (f *Func) Prefetch(m Mem) { f.emit(instruction{op: prefetch, b: m.operand()}) }
