package cpu

import (
	"math"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/batchsolve/batchsolve/kernels"
)

// A keeper computes OpKeep in time proportional to the length of a row.
//
// The scores are the magnitudes. A vector kernel folds them into the maxima of groups, and those again, until about 2k
// are left. The k-th largest of these is a floor under the k-th largest score. Only the groups
// that reach the floor are then opened, which leaves not many more than k scores to choose from.
type keeper[F kernels.Float] struct {
	*task
	wanted int
	// largest is standalone.LargestMagnitude, or nil.
	largest kernels.Kernel
	args    kernels.Args
	// levels[0] are the scores, as [coordinate][lane], and each further level folds the one before.
	levels []fold[F]
	all    []int32 // the numbers of the last level
	// Work space for one lane:
	chosen, opened []int32
	keys           [2][]uint64
}

// In a fold of n maxima, group g has the elements g, g+n, … of the level before, as many as fan.
// The elements of that level from fan·n on are in no group.
type fold[F kernels.Float] struct {
	maxima []F
	n, fan int
}

const maxFan = 8

func newKeeper[F kernels.Float](t *task, largest kernels.Kernel) *keeper[F] {
	n, lanes := t.node, t.lanes
	k := &keeper[F]{task: t, wanted: n.Index, largest: largest, levels: []fold[F]{{n: n.Dim}}}
	whole := kernels.VectorBytes / int(unsafe.Sizeof(F(0))) / lanes // groups fill whole vectors
	for size, least := n.Dim, roundUp(2*n.Index, whole); size >= 2*least; {
		fan := min(size/least, maxFan)
		size = size / fan / whole * whole
		k.levels = append(k.levels, fold[F]{make([]F, size*lanes), size, fan})
	}
	for g := range k.levels[len(k.levels)-1].n {
		k.all = append(k.all, int32(g))
	}
	return k
}

func (k *keeper[F]) keep(a *kernels.Args, lo, hi int) {
	dst, lanes := gridOf[F](&a.Dst, k.shape, lo, k.lanes), k.lanes
	values, scores := gridOf[F](&a.In[0], k.node.Shape, lo, lanes), gridOf[F](&a.In[1], k.node.Shape, lo, lanes)
	for r, end := dst.first, k.shape.Domain.Start(hi); r < end; r++ {
		k.fold(scores.row(r))
		kept, all, listed := dst.row(r), values.row(r), k.shape != k.node.Shape
		if !listed {
			clear(kept)
		}
		for lane := range lanes {
			for i, c := range k.best(lane) {
				if e := int(c)*lanes + lane; listed {
					kept[i*lanes+lane], *asIndex(&kept[(k.wanted+i)*lanes+lane]) = all[e], uint32(c)
				} else {
					kept[e] = all[e]
				}
			}
		}
	}
}

func (k *keeper[F]) fold(scores []F) {
	k.levels[0].maxima = scores
	for i, f := range k.levels[1:] {
		below, bytes := k.levels[i].maxima, len(f.maxima)*int(unsafe.Sizeof(F(0)))
		if k.largest != nil {
			k.args.Dst = kernels.Operand{Data: unsafe.Pointer(&f.maxima[0]), Row: kernels.VectorBytes}
			k.args.In[0], k.args.Cols = kernels.Operand{Data: unsafe.Pointer(&below[0]), Row: kernels.VectorBytes, Col: bytes}, f.fan
			k.largest(&k.args, 0, bytes/kernels.VectorBytes)
			continue
		}
		copy(f.maxima, below)
		for group := range slices.Chunk(below[:f.fan*len(f.maxima)], len(f.maxima)) {
			for e, x := range group {
				if key(x) > key(f.maxima[e]) {
					f.maxima[e] = x
				}
			}
		}
	}
}

// magnitude returns |x| as an integer that sorts alike, with NaN last.
func magnitude[F kernels.Float](x F) uint64 {
	if unsafe.Sizeof(x) == 4 {
		return uint64(*(*uint32)(unsafe.Pointer(&x)) & (1<<31 - 1))
	}
	return *(*uint64)(unsafe.Pointer(&x)) & (1<<63 - 1)
}

// key is magnitude with NaN as infinite.
func key[F kernels.Float](x F) uint64 { return min(magnitude(x), magnitude(F(math.Inf(1)))) }

// exceeds returns 1 if the key a is greater than b, and else 0. A branch would often be mispredicted.
func exceeds(a, b uint64) int { return int((b - a) >> 63) }

// best returns the coordinates that a lane keeps.
func (k *keeper[F]) best(lane int) []int32 {
	top := k.levels[len(k.levels)-1]
	k.chosen = append(k.chosen[:0], k.all...)
	// Zeros may be most of a row, so they stay out of the search.
	floor := max(k.cutoff(top.maxima[lane:]), 1)
	k.chosen = k.reaching(k.chosen[:0], top.maxima[lane:], 0, top.n, floor)
	for i := len(k.levels) - 1; i > 0; i-- {
		k.open(k.levels[i], k.levels[i-1], lane, floor)
	}
	scores := k.levels[0].maxima[lane:]
	for c := 0; len(k.chosen) < k.wanted; c++ {
		if scores[c*k.lanes] == 0 {
			k.chosen = append(k.chosen, int32(c))
		}
	}
	cutoff, above, tied := k.cutoff(scores), 0, k.opened[:0]
	for _, c := range k.chosen {
		score := key(scores[int(c)*k.lanes])
		k.chosen[above], above = c, above+exceeds(score, cutoff)
		if score == cutoff {
			tied = append(tied, c)
		}
	}
	slices.Sort(tied)
	k.opened = tied
	return append(k.chosen[:above], tied[:k.wanted-above]...)
}

// reachers returns a bit for each of n ≤ 64 scores, the given stride apart, that reaches the floor. It
// stores nothing, since a load after a store may have to wait until the address of that is known.
func reachers[F kernels.Float](scores []F, n, stride int, floor uint64) (reached uint64) {
	for e := (n - 1) * stride; e >= 0; e -= stride {
		reached = reached<<1 | uint64(exceeds(magnitude(scores[e]), floor-1))
	}
	return reached
}

// reaching appends the coordinates from lo to hi-1 whose scores reach the floor.
func (k *keeper[F]) reaching(list []int32, scores []F, lo, hi int, floor uint64) []int32 {
	for ; lo < hi; lo += 64 {
		for set := reachers(scores[lo*k.lanes:], min(hi-lo, 64), k.lanes, floor); set != 0; set &= set - 1 {
			list = append(list, int32(lo+bits.TrailingZeros64(set)))
		}
	}
	return list
}

// open replaces the chosen groups of f by the elements of the level below that reach the floor.
func (k *keeper[F]) open(f, below fold[F], lane int, floor uint64) {
	sets, list, scores := slices.Grow(k.keys[0][:0], len(k.chosen))[:len(k.chosen)], k.opened[:0], below.maxima[lane:]
	for i, group := range k.chosen {
		sets[i] = reachers(scores[int(group)*k.lanes:], f.fan, f.n*k.lanes, floor)
	}
	for i, group := range k.chosen {
		for set := sets[i]; set != 0; set &= set - 1 {
			list = append(list, group+int32(bits.TrailingZeros64(set)*f.n))
		}
	}
	k.keys[0], k.opened, k.chosen = sets, k.chosen, k.reaching(list, scores, f.fan*f.n, below.n, floor)
}

// cutoff returns the key of the k-th largest of the chosen scores. It is a quickselect
// that copies each partition aside, which needs no branches and copes with equal keys.
func (k *keeper[F]) cutoff(scores []F) uint64 {
	for i := range k.keys {
		k.keys[i] = slices.Grow(k.keys[i][:0], len(k.chosen))[:len(k.chosen)]
	}
	keys, spare, rank := k.keys[0], k.keys[1], k.wanted
	for i, c := range k.chosen {
		keys[i] = key(scores[int(c)*k.lanes])
	}
	for tries := 4 * bits.Len(uint(len(keys))); tries > 0; tries-- {
		a, b, c := keys[0], keys[len(keys)/2], keys[len(keys)-1]
		pivot, greater, less := max(min(a, b), min(max(a, b), c)), 0, 0
		for _, x := range keys {
			spare[greater], keys[less] = x, x
			greater, less = greater+exceeds(x, pivot), less+exceeds(pivot, x)
		}
		switch {
		case rank <= greater:
			keys, spare = spare[:greater], keys
		case rank <= len(keys)-less:
			return pivot
		default:
			keys, rank = keys[:less], rank-(len(keys)-less)
		}
	}
	slices.Sort(keys) // the pivots were unlucky
	return keys[len(keys)-rank]
}
