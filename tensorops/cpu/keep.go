package cpu

import (
	"math"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/standalone"
	"github.com/batchsolve/batchsolve/kernels"
)

// A keeper computes OpKeep in time proportional to the length of a row.
//
// The scores are the magnitudes. One pass in vectors finds those that reach a floor, which leaves
// not many more than k to choose from. The floor is a guess from the row's last search. Where too
// few reach that, it is the k-th largest among the maxima of some 2k groups, which cannot fail.
type keeper[F kernels.Float] struct {
	*task
	// These are nil without compiled code.
	largest, reaching kernels.Kernel

	args   kernels.Args
	wanted int
	// margin is the number of further scores that a guess should let through.
	margin F
	// A row has so many whole vectors, of so many elements.
	vectors, width int
	// guesses has a floor for each row and lane. They affect only the time.
	guesses []F
	// search is nil unless the keeper tries that first; see keep_floor.go.
	search *floorSearch[F]

	// Work space: the floor of each element of a vector, and what the kernels make of a row.
	floors, maxima, reached []F
	// Likewise, for one lane.
	chosen, tied []int32
	keys         [2][]uint64
}

// maskBits is the number of vectors whose bits the kernel reaching gathers in one.
const maskBits = 32

func newKeeper[F kernels.Float](t *task, lists listKernels) *keeper[F] {
	n, width := t.node, kernels.VectorBytes/int(unsafe.Sizeof(F(0)))
	k := &keeper[F]{task: t, wanted: n.Index, width: width, guesses: make([]F, n.Domain.Rows()*t.lanes)}
	k.margin = F(8 + min(float64(k.wanted)/2, 3*math.Sqrt(float64(k.wanted))))
	if k.largest, k.reaching = lists[standalone.LargestMagnitude], lists[standalone.Reaching]; lists != nil {
		k.vectors = n.Dim * t.lanes / width
	}
	k.floors, k.reached = make([]F, width), make([]F, (k.vectors/maskBits+1)*width)
	k.chosen, k.keys = make([]int32, n.Dim), [2][]uint64{make([]uint64, n.Dim), make([]uint64, n.Dim+1)}
	if vectors := (2*k.wanted*t.lanes + width - 1) / width; vectors <= k.vectors {
		k.maxima = make([]F, vectors*width)
	}
	if t.oneLane() && t.shape == n.Shape {
		k.search = newFloorSearch[F](lists, n.Dim, width)
	}
	return k
}

func (k *keeper[F]) keep(a *kernels.Args, lo, hi int) {
	dst, lanes := gridOf[F](&a.Dst, k.shape, lo, k.lanes), k.lanes
	values, scores := gridOf[F](&a.In[0], k.node.Shape, lo, lanes), gridOf[F](&a.In[1], k.node.Shape, lo, lanes)
	for r, end := dst.first, k.shape.Domain.Start(hi); r < end; r++ {
		kept, all, row, listed := dst.row(r), values.row(r), scores.row(r), k.shape != k.node.Shape
		guesses, sure := k.guesses[r*lanes:][:lanes], false
		if k.search != nil && k.keepByFloor(kept, all, row, &guesses[0]) {
			continue
		}
		if !listed {
			clear(kept)
		}
		k.mark(row, guesses)
		for lane := range lanes {
			n := k.candidates(row, lane)
			if n < k.wanted && !sure {
				k.bound(row, guesses[lane:], lane)
				k.mark(row, guesses)
				n, sure = k.candidates(row, lane), true
			}
			for i, c := range k.best(row[lane:], n, &guesses[lane]) {
				if e := int(c)*lanes + lane; listed {
					kept[i*lanes+lane], *asIndex(&kept[(k.wanted+i)*lanes+lane]) = all[e], uint32(c)
				} else {
					kept[e] = all[e]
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

// fromKey is the inverse of key.
func fromKey[F kernels.Float](key uint64) F {
	if unsafe.Sizeof(F(0)) == 4 {
		return F(math.Float32frombits(uint32(key)))
	}
	return F(math.Float64frombits(key))
}

// reduce runs a kernel on so many runs of vectors, each of the given length, and gives a vector of dst to each.
func (k *keeper[F]) reduce(kernel kernels.Kernel, dst, row []F, runs, length int) {
	if runs == 0 || length == 0 {
		return
	}
	k.args.Dst = kernels.Operand{Data: unsafe.Pointer(&dst[0]), Row: kernels.VectorBytes}
	k.args.In[0] = kernels.Operand{Data: unsafe.Pointer(&row[0]), Row: length * kernels.VectorBytes, Col: kernels.VectorBytes}
	k.args.In[1].Data, k.args.Cols = unsafe.Pointer(&k.floors[0]), length
	kernel(&k.args, 0, runs)
}

// bound sets floors that k scores reach, for the lanes from first on.
func (k *keeper[F]) bound(row, floors []F, first int) {
	if clear(floors); k.maxima == nil {
		return
	}
	runs := len(k.maxima) / k.width
	k.reduce(k.largest, k.maxima, row, runs, k.vectors/runs)
	for i := range floors {
		n := 0
		for e := first + i; e < len(k.maxima); e, n = e+k.lanes, n+1 {
			k.keys[0][n] = magnitude(k.maxima[e])
		}
		floors[i] = fromKey[F](k.cutoff(n))
	}
}

// mark finds the scores of the whole vectors that reach the floors. Zeros may be most of a row, so they never do.
func (k *keeper[F]) mark(row, floors []F) {
	for e := range k.floors {
		k.floors[e] = fromKey[F](max(magnitude(floors[e&(k.lanes-1)]), 1))
	}
	runs := k.vectors / maskBits
	k.reduce(k.reaching, k.reached, row, runs, maskBits)
	k.reduce(k.reaching, k.reached[runs*k.width:], row[runs*maskBits*k.width:], 1, k.vectors%maskBits)
}

// candidates puts the coordinates of a lane that reach its floor in k.chosen, and returns their number.
func (k *keeper[F]) candidates(row []F, lane int) (n int) {
	// Branches on the bits would be mispredicted. So masks queue, each with the element of its lowest bit above it.
	chosen, queue, queued, width, lanes := k.chosen, k.keys[1], 0, k.width, k.lanes
	for first := 0; first < k.vectors; first += maskBits {
		last, masks := (min(first+maskBits, k.vectors)-1)*width, k.reached[first/maskBits*width:][:width]
		for e := lane; e < len(masks); e += lanes {
			set := uint64(*asIndex(&masks[e]))
			queue[queued], queued = uint64(last+e)<<32|set, queued+exceeds(set, 0)
		}
	}
	shift := bits.TrailingZeros(uint(lanes)) & 7
	for ; n < queued; n++ {
		mask := queue[n]
		chosen[n], mask = int32((int(mask>>32)-bits.TrailingZeros64(mask)*width)>>shift), mask&(mask-1)
		queue[queued], queued = mask, queued+exceeds(mask&math.MaxUint32, 0)
	}
	for e := k.vectors*width + lane; e < len(row); e += k.lanes {
		chosen[n], n = int32(e>>shift), n+1-exceeds(magnitude(k.floors[lane]), magnitude(row[e]))
	}
	return n
}

// best returns the coordinates to keep, given n candidates. It moves the floor to where a few more than k would have reached it.
func (k *keeper[F]) best(scores []F, n int, floor *F) []int32 {
	for c := 0; n < k.wanted; c++ {
		if k.chosen[n] = int32(c); scores[c*k.lanes] == 0 {
			n++
		}
	}
	chosen, lanes := k.chosen[:n], k.lanes
	for i, c := range chosen {
		k.keys[0][i] = key(scores[int(c)*lanes])
	}
	cutoff, above, tied := k.cutoff(n), 0, k.tied[:0]
	for _, c := range chosen {
		score := key(scores[int(c)*lanes])
		if chosen[above], above = c, above+exceeds(score, cutoff); score == cutoff {
			tied = append(tied, c)
		}
	}
	slices.Sort(tied)
	k.tied = tied
	spare, least := k.margin/F(n-k.wanted+1), fromKey[F](cutoff)
	if guess := least - min(spare, 2)*max(least-*floor, least/256); guess > 0 {
		*floor = guess
	} else { // also for NaN
		*floor = 0
	}
	return append(chosen[:above], tied[:k.wanted-above]...)
}

// cutoff returns the key of the k-th largest of the first n ≥ k of k.keys[0], which it reorders. It is a quickselect
// that copies each partition aside, which needs no branches and copes with equal keys.
func (k *keeper[F]) cutoff(n int) uint64 {
	keys, spare, rank := k.keys[0][:n], k.keys[1], k.wanted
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
