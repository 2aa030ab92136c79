package x86

// A spiller rewrites code so that some registers live in the frame. An instruction
// reads one of them from there, and the others pass through transient registers.
type spiller struct {
	*Func
	slots []int // by register: its offset in the frame, or 0
	code  []instruction
}

func (f *Func) spill(code []instruction, registers []register) []instruction {
	s := spiller{Func: f, slots: make([]int, len(f.registers)), code: make([]instruction, 0, len(code)+len(code)/2)}
	for _, r := range registers {
		size := 8
		if f.registers[r].kind == vector {
			size = f.RegisterBytes
		}
		s.slots[r] = (f.frameBytes + size - 1) / size * size
		f.frameBytes = s.slots[r] + size
	}
	for _, i := range code {
		s.rewrite(i)
	}
	return s.code
}

func (s *spiller) spilled(r register) bool { return s.slots[r] != 0 }

func (s *spiller) slot(r register) operand { return Mem{Base: frame, Offset: s.slots[r]}.operand() }

func (s *spiller) rewrite(i instruction) {
	if i.op.commutes() && s.spilled(i.a) && i.b.register != 0 {
		i.a, i.b.register = i.b.register, i.a
	}
	if s.spilled(i.b.register) {
		i.b = s.slot(i.b.register)
	}
	result, first := i.dst, i.a
	for _, r := range [...]*register{(*register)(&i.b.Base), (*register)(&i.b.Index), &i.a, &i.c} {
		if s.spilled(*r) {
			loaded := s.transient(*r)
			s.code = append(s.code, instruction{op: moves[s.registers[*r].kind], dst: loaded, b: s.slot(*r), depth: i.depth})
			*r = loaded
		}
	}
	if !s.spilled(result) {
		s.code = append(s.code, i)
		return
	}
	kind := s.registers[result].kind
	switch {
	case i.op == moves[kind] && i.b.register != 0:
		i.dst = i.b.register
	case result == first: // as addInt requires
		i.dst = i.a
		s.code = append(s.code, i)
	default:
		i.dst = s.transient(result)
		s.code = append(s.code, i)
	}
	s.code = append(s.code, instruction{op: stores[kind], a: i.dst, b: s.slot(result), depth: i.depth})
}

var moves, stores = [kinds]Op{integer: moveInt, vector: move}, [kinds]Op{integer: storeInt, vector: store}

// transient returns a new register of the same kind as r.
func (s *spiller) transient(r register) register {
	t := s.newRegister(s.registers[r].kind)
	s.registers[t].transient = true
	return t
}
