package ir

import (
	"math"
	"math/bits"
	"slices"
)

// A RegisterFile describes the real registers of a processor, by their numbers from 0 to 31.
type RegisterFile struct {
	// Ints and Vectors have a bit for each register that may hold values.
	Ints, Vectors uint32
	// Frame is the register that holds [Frame].
	Frame int
}

func (file RegisterFile) free(k kind) uint32 { return [kinds]uint32{file.Ints, file.Vectors}[k] }

// Allocate returns f with a real register for each virtual one that is left in it.
func (f *Func) Allocate(file RegisterFile) Listing {
	l := f.Finish()
	for {
		lives := f.lifetimes(l.Code)
		left := f.surplus(file, lives, len(l.Code))
		if len(left) == 0 {
			l.Homes, l.FrameBytes = f.assign(file, l.Code, lives), f.frameBytes
			return l
		}
		l.Code = f.spill(l.Code, left)
	}
}

// A lifetime runs from the instruction that first sets a register to the last
// that needs it. The real register is free again for the result of that one.
type lifetime struct {
	first, last int
	// cost is the work that keeping it in the frame would add.
	cost float32
}

// lifetimes returns the lifetime of each register.
func (f *Func) lifetimes(code []Instruction) []lifetime {
	lives := make([]lifetime, len(f.registers))
	placed := slices.Repeat([]int{-1}, int(f.labels))
	for at := range code {
		i := &code[at]
		passes := float32(int(1) << (3 * i.depth)) // a guess
		// A result counts twice, since the next instruction to read it must wait for the store.
		for _, r := range [...]Register{i.Dst, i.Dst, i.A, i.B.Register, i.C, Register(i.B.Base), Register(i.B.Index)} {
			if r < firstVirtual {
				continue
			}
			l := &lives[r]
			if l.cost == 0 {
				l.first = at
			}
			l.last, l.cost = max(at, l.first+1), l.cost+passes
		}
		if i.Op == Place {
			placed[i.Label] = at
		} else if i.Op.Steers() {
			for r, top := 0, placed[i.Label]; top >= 0 && r < len(lives); r++ {
				if l := &lives[r]; l.first < top && l.last > top {
					l.last = at // the next pass needs it too
				}
			}
		}
	}
	return lives
}

// surplus returns the registers that must go to the frame for the others to fit.
// They stay in order of their cost per instruction of their lifetime.
func (f *Func) surplus(file RegisterFile, lives []lifetime, instructions int) (left []Register) {
	order := make([]uint64, 0, len(lives))
	for r, l := range lives {
		if f.registers[r].transient {
			order = append(order, uint64(r))
		} else if l.cost > 0 { // positive floats sort as their bits do
			order = append(order, uint64(math.Float32bits(float32(l.last-l.first)/l.cost))<<32|uint64(r))
		}
	}
	slices.Sort(order)

	var room [kinds][]uint8 // after each instruction
	for k := range kinds {
		room[k] = slices.Repeat([]uint8{uint8(bits.OnesCount32(file.free(k)))}, instructions)
	}
	for _, key := range order {
		r := Register(uint32(key))
		span := room[f.registers[r].kind][lives[r].first:lives[r].last]
		if slices.Contains(span, 0) {
			left = append(left, r)
			continue
		}
		for at := range span {
			span[at]--
		}
	}
	return left
}

// assign hands out real registers as lifetimes begin, which needs no more than are ever alive at once.
func (f *Func) assign(file RegisterFile, code []Instruction, lives []lifetime) (homes []int) {
	homes = make([]int, len(lives))
	homes[Frame] = file.Frame
	var busyUntil [kinds][32]int
	for at := range code {
		i := &code[at]
		if i.Dst == 0 || lives[i.Dst].first != at {
			continue
		}
		k, home := f.registers[i.Dst].kind, -1
		// Taking over from an operand spares a move.
		for _, r := range [...]Register{i.B.Register, i.A, i.C} {
			if r != 0 && f.registers[r].kind == k && lives[r].last == at {
				home = homes[r]
			}
		}
		for free := file.free(k); home < 0; free &= free - 1 {
			if h := bits.TrailingZeros32(free); busyUntil[k][h] <= at {
				home = h
			}
		}
		homes[i.Dst], busyUntil[k][home] = home, lives[i.Dst].last
	}
	return homes
}
