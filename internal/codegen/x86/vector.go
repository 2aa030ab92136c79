package x86

// An Op is a kind of instruction.
type Op uint8

// The operations of [Func.Apply].
const (
	Add    Op = iota // a+b
	Sub              // a-b
	Mul              // a*b
	Div              // a/b
	Min              // a if a < b, else b
	Max              // a if a > b, else b
	AndNot           // the bits of b that a lacks
	Xor

	sqrt
	floor
	move
	store
	broadcast
	mulAdd
	mulSub
	compare
	blend

	setInt
	moveInt
	storeInt
	loadWord
	address
	multiplyInt
	addInt
	advance
	compareInt
	prefetch
	label
	jump
	jumpIfEqual
	jumpIfNotEqual
)

// commutes reports whether a and b may change places.
func (op Op) commutes() bool {
	return op == Add || op == Mul || op == Xor || op == mulAdd || op == mulSub
}

// A Predicate compares two vectors, lane by lane.
type Predicate uint8

// The predicates. With a NaN, only NotEqual holds.
const (
	NotEqual Predicate = 0x04
	Less     Predicate = 0x11
)

// source returns x as the operand that may be in memory. Only AVX-512 can repeat a scalar there.
func (f *Func) source(x Source) operand {
	if o := x.operand(); !o.Scalar || f.avx512() {
		return o
	}
	return f.Load(x).operand()
}

func (f *Func) vector(i instruction) Vec {
	i.dst = register(f.NewVec())
	f.emit(i)
	return Vec(i.dst)
}

// Load returns x in a register: its own, if it has one.
func (f *Func) Load(x Source) Vec {
	v, ok := x.(Vec)
	if !ok {
		v = f.NewVec()
		f.Move(v, x)
	}
	return v
}

// Move sets dst to x.
func (f *Func) Move(dst Vec, x Source) {
	i := instruction{op: move, dst: register(dst), b: x.operand()}
	if i.b.Scalar {
		i.op = broadcast
	}
	f.emit(i)
}

// Store writes x to m.
func (f *Func) Store(m Mem, x Source) {
	f.emit(instruction{op: store, a: register(f.Load(x)), b: m.operand()})
}

// commuted returns a and b in the order that spares a load.
func commuted(a, b Source) (Source, Source) {
	if _, ok := b.(Vec); ok {
		return b, a
	}
	return a, b
}

// Apply sets dst to op(a, b), and returns it.
func (f *Func) Apply(dst Vec, op Op, a, b Source) Vec {
	if op.commutes() {
		a, b = commuted(a, b)
	}
	f.emit(instruction{op: op, dst: register(dst), a: register(f.Load(a)), b: f.source(b)})
	return dst
}

// MulAdd sets dst to a*b+c, rounded once, and returns it.
func (f *Func) MulAdd(dst Vec, a, b, c Source) Vec { return f.fused(mulAdd, dst, a, b, c) }

// MulSub sets dst to c-a*b, rounded once, and returns it.
func (f *Func) MulSub(dst Vec, a, b, c Source) Vec { return f.fused(mulSub, dst, a, b, c) }

func (f *Func) fused(op Op, dst Vec, a, b, c Source) Vec {
	a, b = commuted(a, b)
	f.emit(instruction{op: op, dst: register(dst), a: register(f.Load(a)), b: f.source(b), c: register(f.Load(c))})
	return dst
}

// Sqrt returns √x.
func (f *Func) Sqrt(x Source) Vec { return f.vector(instruction{op: sqrt, b: f.source(x)}) }

// Floor returns ⌊x⌋.
func (f *Func) Floor(x Source) Vec {
	const downQuietly = 9
	return f.vector(instruction{op: floor, b: f.source(x), number: downQuietly})
}

// Choose returns yes in the lanes where "a p b" holds, and no in the others.
func (f *Func) Choose(a Source, p Predicate, b, yes, no Source) Vec {
	test := instruction{op: compare, a: register(f.Load(a)), b: f.source(b), number: int(p)}
	if !f.avx512() { // which has registers of their own for masks
		test.dst = register(f.NewVec())
	}
	f.emit(test)
	return f.vector(instruction{op: blend, a: register(f.Load(no)), b: f.source(yes), c: test.dst})
}
