package ir

// A spiller rewrites code so that some registers live in the frame, or in the pool if they are
// constants. An instruction reads one of them from there, and the others pass through transient registers.
type spiller struct {
	*Func
	slots []Mem // by register
	code  []Instruction
}

func (f *Func) spill(code []Instruction, registers []Register) []Instruction {
	s := spiller{Func: f, slots: make([]Mem, len(f.registers)), code: make([]Instruction, 0, len(code)+len(code)/2)}
	for _, r := range registers {
		switch u := f.registers[r]; {
		case u.constant:
			s.slots[r] = Mem{Base: Pool, Offset: int(u.offset)}
		case u.kind == vector:
			s.slots[r] = f.Reserve(f.slotBytes())
		default:
			s.slots[r] = f.reserve(8, 8)
		}
	}
	for _, i := range code {
		if s.slots[i.Dst].Base != Pool {
			s.rewrite(i)
		}
	}
	return s.code
}

func (s *spiller) spilled(r Register) bool { return s.slots[r].Base != 0 }

func (s *spiller) slot(r Register) Operand { return s.slots[r].Operand() }

func (s *spiller) rewrite(i Instruction) {
	if i.Op.commutes() && s.spilled(i.A) && i.B.Register != 0 {
		i.A, i.B.Register = i.B.Register, i.A
	}
	if s.spilled(i.B.Register) {
		i.B = s.slot(i.B.Register)
	}
	transfer := Instruction{Size: uint8(s.ElementBytes), depth: i.depth}
	result, first := i.Dst, i.A
	for _, r := range [...]*Register{(*Register)(&i.B.Base), (*Register)(&i.B.Index), &i.A, &i.C} {
		if s.spilled(*r) {
			load := transfer
			load.Op, load.Dst, load.B = moves[s.registers[*r].kind], s.transient(*r), s.slot(*r)
			s.code, *r = append(s.code, load), load.Dst
		}
	}
	if !s.spilled(result) {
		s.code = append(s.code, i)
		return
	}
	kind := s.registers[result].kind
	switch {
	case i.Op == moves[kind] && i.B.Register != 0:
		i.Dst = i.B.Register
	case result == first: // as the operations on integers require
		i.Dst = i.A
		s.code = append(s.code, i)
	default:
		i.Dst = s.transient(result)
		s.code = append(s.code, i)
	}
	transfer.Op, transfer.A, transfer.B = stores[kind], i.Dst, s.slot(result)
	s.code = append(s.code, transfer)
}

var moves, stores = [kinds]Op{integer: MoveInt, vector: Move}, [kinds]Op{integer: StoreInt, vector: Store}

// transient returns a new register of the same kind as r.
func (s *spiller) transient(r Register) Register {
	t := s.newRegister(s.registers[r].kind)
	s.registers[t].transient = true
	return t
}
