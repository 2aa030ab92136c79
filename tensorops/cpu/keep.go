package cpu

import (
	"math"
	"math/bits"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/standalone"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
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
	keys         [3][]uint64
}

// A keptRow is what a keeper reads. If less is not nil, the row is the difference, which it finds where it needs it.
type keptRow[F kernels.Float] struct{ row, less []F }

func (r keptRow[F]) at(e int) F {
	if r.less == nil {
		return r.row[e]
	}
	return r.row[e] - r.less[e]
}

// keepsDifference reports whether n keeps the largest coordinates of a − b, as error feedback does. A keeper reads
// those two, since writing their difference would cost as much as the search.
func keepsDifference(n *tensorops.Node) (a, b *tensorops.Node, ok bool) {
	d := n.Args[0]
	if d != n.Args[1] || d.Op != tensorops.OpMulAdd || d.Args[0].Op != tensorops.OpConst || d.Args[0].Number != -1 {
		return nil, nil, false
	}
	return d.Args[2], d.Args[1], d.Args[2].Shape == n.Shape && d.Args[1].Shape == n.Shape
}

// maskBits is the number of vectors whose bits the kernel reaching gathers in one.
const maskBits = 32

func newKeeper[F kernels.Float](t *task, lists listKernels) *keeper[F] {
	n, width := t.node, kernels.VectorBytes/int(unsafe.Sizeof(F(0)))
	k := &keeper[F]{task: t, wanted: n.Index, width: width, guesses: make([]F, n.Domain.Rows()*t.lanes)}
	k.margin = F(8 + min(float64(k.wanted)/2, 3*math.Sqrt(float64(k.wanted))))
	of := ""
	if t.subtracts {
		of = standalone.OfDifference
	}
	if k.largest, k.reaching = lists[standalone.LargestMagnitude+of], lists[standalone.Reaching+of]; lists != nil {
		k.vectors = n.Dim * t.lanes / width
	}
	k.floors, k.reached = make([]F, width), make([]F, (k.vectors/maskBits+1)*width)
	k.chosen = make([]int32, n.Dim)
	for i := range k.keys {
		k.keys[i] = make([]uint64, n.Dim+1)
	}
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
		kept, listed, guesses, sure := dst.row(r), k.shape != k.node.Shape, k.guesses[r*lanes:][:lanes], false
		if k.search != nil && k.keepByFloor(kept, values.row(r), scores.row(r), &guesses[0]) {
			continue
		}
		all, row := keptRow[F]{row: values.row(r)}, keptRow[F]{row: scores.row(r)}
		if k.subtracts {
			all.less = row.row
			row = all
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
			for i, c := range k.best(row, lane, n, &guesses[lane]) {
				if e := int(c)*lanes + lane; listed {
					kept[i*lanes+lane], *asIndex(&kept[(k.wanted+i)*lanes+lane]) = all.at(e), uint32(c)
				} else {
					kept[e] = all.at(e)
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

// reduce runs a kernel on so many runs of vectors, from the element first on. Each has the given length, and gets a
// vector of dst.
func (k *keeper[F]) reduce(kernel kernels.Kernel, dst []F, scores keptRow[F], first, runs, length int) {
	if runs == 0 || length == 0 {
		return
	}
	k.args.Dst = kernels.Operand{Data: unsafe.Pointer(&dst[0]), Row: kernels.VectorBytes}
	for i, row := range [...][]F{scores.row, scores.less} {
		if in := &k.args.In[i]; row != nil {
			in.Data, in.Row, in.Col = unsafe.Pointer(&row[first]), length*kernels.VectorBytes, kernels.VectorBytes
		}
	}
	k.args.In[2].Data, k.args.Cols = unsafe.Pointer(&k.floors[0]), length
	kernel(&k.args, 0, runs)
}

// bound sets floors that k scores reach, for the lanes from first on.
func (k *keeper[F]) bound(row keptRow[F], floors []F, first int) {
	if clear(floors); k.maxima == nil {
		return
	}
	runs := len(k.maxima) / k.width
	k.reduce(k.largest, k.maxima, row, 0, runs, k.vectors/runs)
	for i := range floors {
		n := 0
		for e := first + i; e < len(k.maxima); e, n = e+k.lanes, n+1 {
			k.keys[0][n] = magnitude(k.maxima[e])
		}
		floors[i] = fromKey[F](k.cutoff(n))
	}
}

// mark finds the scores of the whole vectors that reach the floors. Zeros may be most of a row, so they never do.
func (k *keeper[F]) mark(row keptRow[F], floors []F) {
	for e := range k.floors {
		k.floors[e] = fromKey[F](max(magnitude(floors[e&(k.lanes-1)]), 1))
	}
	runs := k.vectors / maskBits
	k.reduce(k.reaching, k.reached, row, 0, runs, maskBits)
	k.reduce(k.reaching, k.reached[runs*k.width:], row, runs*maskBits*k.width, 1, k.vectors%maskBits)
}

// candidates puts the coordinates of a lane that reach its floor in k.chosen, and returns their number.
func (k *keeper[F]) candidates(row keptRow[F], lane int) (n int) {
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
	for e := k.vectors*width + lane; e < len(row.row); e += k.lanes {
		chosen[n], n = int32(e>>shift), n+1-exceeds(magnitude(k.floors[lane]), magnitude(row.at(e)))
	}
	return n
}
