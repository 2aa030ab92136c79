package x86

import (
	"cmp"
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
	uses float64
	// twins are registers whose home it should share, to spare a move.
	twins []register
}

// lifetimes returns the lifetime of each register.
func (f *Func) lifetimes(code []instruction) []lifetime {
	lives := make([]lifetime, len(f.isVec))
	placed := map[int]int{}
	for at, i := range code {
		for _, r := range [...]register{i.dst, i.a, i.b.register, i.c, register(i.b.Base), register(i.b.Index)} {
			l := &lives[r]
			if l.uses == 0 {
				l.register, l.first = r, at
			}
			l.last, l.uses = max(at, l.first+1), l.uses+float64(int(1)<<(3*i.depth))
		}
		switch i.op {
		case mulAdd, mulSub:
			lives[i.dst].twins = append(lives[i.dst].twins, i.c, i.a, i.b.register)
			lives[i.c].twins = append(lives[i.c].twins, i.dst)
		case label:
			placed[i.number] = at
		case jumpIfNotEqual:
			top, backwards := placed[i.number]
			for r := range lives {
				if l := &lives[r]; backwards && l.first < top && l.last > top {
					l.last = at // the next pass needs it too
				}
			}
		}
	}
	return lives
}

// A bank is a row of homes, each with the lifetimes that it holds, in order.
type bank [][]*lifetime

// take gives home h to l, if it is free for that long.
func (b bank) take(h int, l *lifetime) bool {
	i, _ := slices.BinarySearchFunc(b[h], l.first+1, func(other *lifetime, at int) int { return other.last - at })
	if i < len(b[h]) && b[h][i].first < l.last {
		return false
	}
	b[h] = slices.Insert(b[h], i, l)
	return true
}

// takeFirst gives l the first home that is free, which may be a new one.
func (b *bank) takeFirst(l *lifetime) int {
	for h := range *b {
		if b.take(h, l) {
			return h
		}
	}
	*b = append(*b, []*lifetime{l})
	return len(*b) - 1
}

// allocate returns the home of each register, and the size of the frame.
// Registers choose in order of their uses per instruction of their lifetime.
func (f *Func) allocate(code []instruction) (homes []home, frameBytes int) {
	lives := slices.DeleteFunc(f.lifetimes(code), func(l lifetime) bool { return l.register == 0 })
	density := func(l lifetime) float64 { return l.uses / float64(l.last-l.first) }
	slices.SortStableFunc(lives, func(a, b lifetime) int { return cmp.Compare(density(b), density(a)) })

	var vecs, ints bank
	taken := slices.Repeat([]int{-1}, len(f.isVec))
	for i := range lives {
		l := &lives[i]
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

	vecBytes := max(len(vecs)-f.Registers(), 0) * f.RegisterBytes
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
	return homes, vecBytes + 8*max(len(ints)-len(intRegisters), 0)
}
