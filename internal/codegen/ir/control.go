package ir

// A Label is a place to jump to.
type Label int32

// A Bound is what an [Int] is compared with: another, or an [Imm].
type Bound interface{ against(x Int) Instruction }

// An Imm is a number that fits in 32 bits.
type Imm int

func (n Imm) against(x Int) Instruction { return Instruction{B: x.direct(), Number: int(n)} }
func (x Int) against(y Int) Instruction { return Instruction{A: Register(y), B: x.direct()} }

// NewLabel returns a label, to be placed once, after the jumps to it.
func (f *Func) NewLabel() Label {
	f.labels++
	return f.labels - 1
}

// Place puts the label before the next instruction.
func (f *Func) Place(l Label) { f.Emit(Instruction{Op: Place, Label: l}) }

// Jump jumps to l.
func (f *Func) Jump(l Label) { f.Emit(Instruction{Op: Jump, Label: l}) }

// JumpIf jumps to l if "x c y" holds.
func (f *Func) JumpIf(x Int, c Condition, y Bound, l Label) {
	i := y.against(x)
	i.Op, i.Condition, i.Label = Branch, c, l
	f.Emit(i)
}

// If runs body if "x c y" holds.
func (f *Func) If(x Int, c Condition, y Bound, body func()) {
	done := f.NewLabel()
	f.JumpIf(x, c.opposite(), y, done)
	body()
	f.Place(done)
}

// Switch runs body(x), for an x from low to high.
func (f *Func) Switch(x Int, low, high int, body func(x int)) {
	done := f.NewLabel()
	var search func(low, high int)
	search = func(low, high int) {
		if low == high {
			body(low)
			f.Jump(done)
			return
		}
		middle := (low + high + 1) / 2
		f.If(x, Less, Imm(middle), func() { search(low, middle-1) })
		search(middle, high)
	}
	search(low, high)
	f.Place(done)
}

// In the loops below, a register that carries a value from one pass to the next must be set before the loop.

// Repeat runs body n > 0 times, and counts n down to zero.
func (f *Func) Repeat(n Int, body func()) {
	f.loop(body, func(top Label) { f.Emit(Instruction{Op: CountDown, B: n.direct(), Label: top}) })
}

// While runs body for as long as "x c y" holds.
func (f *Func) While(x Int, c Condition, y Bound, body func()) {
	f.If(x, c, y, func() {
		f.loop(body, func(top Label) { f.JumpIf(x, c, y, top) })
	})
}

func (f *Func) loop(body func(), again func(top Label)) {
	top := f.NewLabel()
	f.Place(top)
	f.depth++
	body()
	again(top)
	f.depth--
}
