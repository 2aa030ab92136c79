package x86

import (
	"math"
	"slices"
)

// General registers, by their number in an instruction.
const (
	rax, rcx, rdx, rbx, rsi, rdi = 0, 1, 2, 3, 6, 7

	frameRegister = rbx
	// Values in the frame pass through these, and through the last two vector registers.
	spareInt0, spareInt1 = 10, 11
)

var (
	argumentRegisters = [Arguments]int{rdi, rsi, rdx, rcx}
	// The stack and frame pointers stay as Go left them.
	intRegisters = []int{rdi, rsi, rdx, rcx, rax, 8, 9, 12, 13, 14, 15}
)

// A home is where a virtual register lives: in a real one, or at an offset in the frame.
type home struct {
	inFrame bool
	at      int
}

// A lifetime runs from the instruction that first sets a register to the last
// that needs it. The register's home is free again for the result of that one.
type lifetime struct {
	register
	first, last int
	// uses counts the instructions that name the register, those in loops many times.
	uses float32
	// twins are registers whose home it should share, to spare a move.
	twins [4]register
}

// lifetimes returns the lifetime of each register.
func (f *Func) lifetimes(code []instruction) []lifetime {
	lives := make([]lifetime, len(f.isVec))
	placed := slices.Repeat([]int{-1}, int(f.labels))
	for at := range code {
		i := &code[at]
		for _, r := range [...]register{i.dst, i.a, i.b.register, i.c, register(i.b.Base), register(i.b.Index)} {
			l := &lives[r]
			if l.uses == 0 {
				l.register, l.first = r, at
			}
			l.last, l.uses = max(at, l.first+1), l.uses+float32(int(1)<<(3*i.depth))
		}
		switch i.op {
		case mulAdd, mulSub:
			copy(lives[i.dst].twins[1:], []register{i.c, i.a, i.b.register})
			lives[i.c].twins[0] = i.dst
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

// A bank is a row of homes, each with a bit for every instruction after which it is taken.
type bank struct {
	words int // for each home
	taken []uint64
}

func (b *bank) homes() int { return len(b.taken) / b.words }

// take gives home h to l, if it is free for that long.
func (b *bank) take(h int, l *lifetime) bool {
	taken, low, high := b.taken[h*b.words:], l.first/64, (l.last-1)/64
	mask := func(word int) uint64 {
		return ^uint64(0) << max(l.first-64*word, 0) &^ (^uint64(0) << (l.last - 64*word))
	}
	for word := low; word <= high; word++ {
		if taken[word]&mask(word) != 0 {
			return false
		}
	}
	for word := low; word <= high; word++ {
		taken[word] |= mask(word)
	}
	return true
}

// takeFirst gives l the first home that is free, which may be a new one.
func (b *bank) takeFirst(l *lifetime) int {
	for h := 0; ; h++ {
		if h == b.homes() {
			b.taken = append(b.taken, make([]uint64, b.words)...)
		}
		if b.take(h, l) {
			return h
		}
	}
}

// allocate returns the home of each register, and the size of the frame.
// Registers choose in order of their uses per instruction of their lifetime.
func (f *Func) allocate(code []instruction) (homes []home, frameBytes int) {
	lives := f.lifetimes(code)
	// Positive floats sort as their bits do.
	order := make([]uint64, 0, len(lives))
	for _, l := range lives {
		if l.register > register(Zero) {
			order = append(order, uint64(math.Float32bits(float32(l.last-l.first)/l.uses))<<32|uint64(l.register))
		}
	}
	slices.Sort(order)

	vecs, ints := bank{words: len(code)/64 + 1}, bank{words: len(code)/64 + 1}
	taken := slices.Repeat([]int{-1}, len(f.isVec))
	for _, key := range order {
		l := &lives[uint32(key)]
		if !f.isVec[l.register] {
			taken[l.register] = ints.takeFirst(l)
			continue
		}
		for _, twin := range l.twins {
			if h := taken[twin]; h >= 0 && h < f.Registers() && vecs.take(h, l) {
				taken[l.register] = h
				break
			}
		}
		if taken[l.register] < 0 {
			taken[l.register] = vecs.takeFirst(l)
		}
	}

	taken[Zero] = max(vecs.homes(), f.Registers()) // for the instructions that read it from memory
	vecBytes := (taken[Zero] + 1 - f.Registers()) * f.RegisterBytes
	homes = make([]home, len(taken))
	for r, h := range taken {
		switch {
		case h < 0:
		case f.isVec[r] && h < f.Registers():
			homes[r] = home{at: h}
		case f.isVec[r]:
			homes[r] = home{true, (h - f.Registers()) * f.RegisterBytes}
		case h < len(intRegisters):
			homes[r] = home{at: intRegisters[h]}
		default:
			homes[r] = home{true, vecBytes + 8*(h-len(intRegisters))}
		}
	}
	return homes, vecBytes + 8*max(ints.homes()-len(intRegisters), 0)
}
