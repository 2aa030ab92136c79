package x86

import (
	"math"
	"math/bits"
	"slices"
)

// General registers, by their number in an instruction.
const (
	rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi = 0, 1, 2, 3, 4, 5, 6, 7

	frameRegister = rbx
	// freeInts has a bit for each that holds values. The stack and frame pointers stay as Go left them.
	freeInts = 1<<16 - 1 - 1<<frameRegister - 1<<rsp - 1<<rbp
)

var argumentRegisters = [Arguments]int{rdi, rsi, rdx, rcx}

// free returns a bit for each real register of a kind.
func (t Target) free(k kind) uint64 {
	if k == integer {
		return freeInts
	}
	return 1<<t.Registers() - 1
}

// A lifetime runs from the instruction that first sets a register to the last
// that needs it. The real register is free again for the result of that one.
type lifetime struct {
	first, last int
	// cost is the work that keeping it in the frame would add.
	cost float32
}

// lifetimes returns the lifetime of each register.
func (f *Func) lifetimes(code []instruction) []lifetime {
	lives := make([]lifetime, len(f.registers))
	placed := slices.Repeat([]int{-1}, int(f.labels))
	for at := range code {
		i := &code[at]
		passes := float32(int(1) << (3 * i.depth)) // a guess
		// A result counts twice, since the next instruction to read it must wait for the store.
		for _, r := range [...]register{i.dst, i.dst, i.a, i.b.register, i.c, register(i.b.Base), register(i.b.Index)} {
			if r <= register(frame) {
				continue
			}
			l := &lives[r]
			if l.cost == 0 {
				l.first = at
			}
			l.last, l.cost = max(at, l.first+1), l.cost+passes
		}
		switch i.op {
		case label:
			placed[i.number] = at
		case jumpIfNotEqual:
			for r, top := 0, placed[i.number]; top >= 0 && r < len(lives); r++ {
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
func (f *Func) surplus(lives []lifetime, instructions int) (left []register) {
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
		room[k] = slices.Repeat([]uint8{uint8(bits.OnesCount64(f.free(k)))}, instructions)
	}
	for _, key := range order {
		r := register(uint32(key))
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

// allocate returns code for which there are enough real registers, and the one for each virtual register.
func (f *Func) allocate(code []instruction) (fitting []instruction, homes []int) {
	for {
		lives := f.lifetimes(code)
		left := f.surplus(lives, len(code))
		if len(left) == 0 {
			return code, f.assign(code, lives)
		}
		code = f.spill(code, left)
	}
}

// assign hands out real registers as lifetimes begin, which needs no more than are ever alive at once.
func (f *Func) assign(code []instruction, lives []lifetime) (homes []int) {
	homes = make([]int, len(lives))
	homes[frame] = frameRegister
	var busyUntil [kinds][32]int
	for at := range code {
		i := &code[at]
		if i.dst == 0 || lives[i.dst].first != at {
			continue
		}
		k, home := f.registers[i.dst].kind, -1
		// Taking over from an operand spares a move.
		for _, r := range [...]register{i.b.register, i.a, i.c} {
			if r != 0 && f.registers[r].kind == k && lives[r].last == at {
				home = homes[r]
			}
		}
		for free := f.free(k); home < 0; free &= free - 1 {
			if h := bits.TrailingZeros64(free); busyUntil[k][h] <= at {
				home = h
			}
		}
		homes[i.dst], busyUntil[k][home] = home, lives[i.dst].last
	}
	return homes
}
