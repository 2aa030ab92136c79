package ir

import "math/bits"

// Result emits i with a new register for its result, and returns that.
func (f *Func) Result(i Instruction) Vec {
	i.Dst = Register(f.NewVec())
	f.Emit(i)
	return Vec(i.Dst)
}

// Load returns x in a register: its own, if it has one.
func (f *Func) Load(x Source) Vec {
	v, ok := x.(Vec)
	if !ok {
		return f.Fresh(x)
	}
	return v
}

func (f *Func) register(x Source) Register { return Register(f.Load(x)) }

// Fresh returns x in a new register, which may then be updated.
func (f *Func) Fresh(x Source) Vec { return f.Result(Instruction{Op: Move, B: x.Operand()}) }

// Move sets dst to x.
func (f *Func) Move(dst Vec, x Source) {
	f.Emit(Instruction{Op: Move, Dst: Register(dst), B: x.Operand()})
}

// Piece returns the bytes that [Func.First] reads for so many: the next power of two, or zero for none.
func Piece(bytes int) int { return min(bytes, 1) << bits.Len(uint(bytes-1)) }

// First returns a vector that begins with the first n > 0 lanes at m. A shorter load crosses fewer cache lines.
func (f *Func) First(m Mem, n int) (x Source) {
	switch bytes := Piece(n * f.ElementBytes); {
	case bytes >= f.RegisterBytes:
		return m
	case bytes == f.ElementBytes:
		return m.Repeated()
	case bytes == 8:
		f.WithLanesOf(bytes, func() { x = f.Load(m.Repeated()) })
		return x
	default:
		return f.Result(Instruction{Op: Move, B: m.Operand(), Number: bytes})
	}
}

// Spread returns the low bits of x in every lane.
func (f *Func) Spread(x Int) Vec {
	slot := f.reserve(8, 8)
	f.StoreInt(slot, x)
	return f.Load(slot.Repeated())
}

// Store writes x to m.
func (f *Func) Store(m Mem, x Source) { f.StoreFirst(m, x, f.Lanes()) }

// StoreFirst writes the first n > 0 lanes of x to m.
func (f *Func) StoreFirst(m Mem, x Source, n int) {
	i := Instruction{Op: Store, A: f.register(x), B: m.Operand()}
	if n < f.Lanes() {
		i.Number = n * f.ElementBytes
	}
	f.Emit(i)
}

// StoreSome is StoreFirst for an n that is known only at run time.
func (f *Func) StoreSome(m Mem, x Source, n Int) {
	x = f.Load(x)
	f.Switch(n, 1, f.Lanes(), func(n int) { f.StoreFirst(m, x, n) })
}

// commuted returns a and b in the order that spares a load.
func commuted(a, b Source) (Source, Source) {
	if _, ok := b.(Vec); ok {
		return b, a
	}
	return a, b
}

// Apply returns op(a, b).
func (f *Func) Apply(op Op, a, b Source) Vec { return f.ApplyTo(f.NewVec(), op, a, b) }

// ApplyTo sets dst to op(a, b), and returns it.
func (f *Func) ApplyTo(dst Vec, op Op, a, b Source) Vec {
	if op.commutes() {
		a, b = commuted(a, b)
	}
	f.Emit(Instruction{Op: op, Dst: Register(dst), A: f.register(a), B: b.Operand()})
	return dst
}

// Unary returns op(x).
func (f *Func) Unary(op Op, x Source) Vec { return f.Shift(op, x, 0) }

// Shift returns each lane of x shifted by so many bits.
func (f *Func) Shift(op Op, x Source, bits int) Vec {
	return f.Result(Instruction{Op: op, A: f.register(x), Number: bits})
}

// MulAdd returns a*b+c, rounded once.
func (f *Func) MulAdd(a, b, c Source) Vec { return f.MulAddTo(f.NewVec(), a, b, c) }

// MulAddTo sets dst to a*b+c, rounded once, and returns it. Where a is ±1 or c is −0, a
// simpler instruction gives the same bits. Many CPUs have adders beside their multipliers.
func (f *Func) MulAddTo(dst Vec, a, b, c Source) Vec {
	switch {
	case f.is(c, minusZero) && f.is(a, 1):
		f.Move(dst, b)
		return dst
	case f.is(a, 1):
		return f.ApplyTo(dst, Add, c, b)
	case f.is(a, -1):
		return f.ApplyTo(dst, Sub, c, b)
	case f.is(c, minusZero):
		return f.ApplyTo(dst, Mul, a, b)
	}
	return f.ternary(MulAdd, dst, a, b, c)
}

// MulSub returns c-a*b, rounded once.
func (f *Func) MulSub(a, b, c Source) Vec { return f.ternary(MulSub, f.NewVec(), a, b, c) }

// Xor3 returns a^b^c. It is fastest if a is the last to be ready.
func (f *Func) Xor3(a, b, c Source) Vec { return f.ternary(Xor3, f.NewVec(), b, c, a) }

func (f *Func) ternary(op Op, dst Vec, a, b, c Source) Vec {
	a, b = commuted(a, b)
	f.Emit(Instruction{Op: op, Dst: Register(dst), A: f.register(a), B: b.Operand(), C: f.register(c)})
	return dst
}

// Choose returns yes in the lanes where "a c b" holds, and no in the others.
func (f *Func) Choose(a Source, c Condition, b, yes, no Source) Vec {
	return f.Result(Instruction{Op: Choose, Condition: c, A: f.register(a), B: b.Operand(), C: f.register(yes), D: f.register(no)})
}

// MulWide returns the two halves of the unsigned product a*b, in lanes of 4 bytes.
// All lanes of b must be equal.
func (f *Func) MulWide(a, b Vec) (high, low Vec) {
	low = f.NewVec()
	return f.Result(Instruction{Op: MulWide, A: Register(a), B: b.Operand(), D: Register(low)}), low
}
