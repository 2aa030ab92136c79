package cpu

import (
	"math"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/standalone"
	"github.com/batchsolve/batchsolve/kernels"
)

// Where a keeper of one lane keeps much of a row, counting in vectors is quicker than looking at each candidate.
// It searches for a floor that just k scores reach. Only ties at the k-th score, or a wild row, leave it without one.

// maxCounts bounds the passes over a row that such a search takes.
const maxCounts = 24

// A floorSearch has the kernels, their arguments, and the memory that they point to.
type floorSearch[F kernels.Float] struct {
	count, keep       kernels.Kernel
	counting, keeping kernels.Args
	floor             F
	counts            []F
}

func newFloorSearch[F kernels.Float](lists listKernels, dim, width int) *floorSearch[F] {
	s, mask := &floorSearch[F]{counts: make([]F, width)}, make([]F, width)
	for e := range (dim-1)%width + 1 {
		mask[e] = fromKey[F](math.MaxUint64)
	}
	s.count, s.keep = lists[standalone.CountShort], lists[standalone.KeepReaching]
	s.counting.Cols, s.counting.Dst.Data = (dim-1)/width, unsafe.Pointer(&s.counts[0])
	s.counting.In[1].Data, s.counting.In[2].Data = unsafe.Pointer(&s.floor), unsafe.Pointer(&mask[0])
	s.keeping.Cols, s.keeping.In[1].Data = dim, unsafe.Pointer(&s.floor)
	return s
}

// keepByFloor does a row and reports true, if it finds such a floor. Either way it improves the guess.
func (k *keeper[F]) keepByFloor(kept, values, scores []F, guess *F) bool {
	s, infinite := k.search, key(F(math.Inf(1)))
	s.counting.In[0].Data = unsafe.Pointer(&scores[0])
	// Too many reach low, and too few reach high, by these numbers. Each is zero until a count has shown so.
	low, high, excess, lack := uint64(0), infinite+1, 0, 0
	floor, stride := max(key(*guess), 1), key(F(1.25))-key(F(1))
	if *guess == 0 {
		floor = key(F(1))
	}
	for range maxCounts {
		switch n := s.countReaching(floor); {
		case n > k.wanted:
			low, excess = floor, n-k.wanted
		case n < k.wanted:
			high, lack = floor, k.wanted-n
		default:
			a := &s.keeping
			a.Dst.Data, a.In[0].Data = unsafe.Pointer(&kept[0]), unsafe.Pointer(&scores[0])
			a.In[2].Data, *guess = unsafe.Pointer(&values[0]), s.floor
			s.keep(a, 0, 1)
			return true
		}
		if high-low < 2 {
			break
		}
		switch step := min(stride, high-low-1); {
		case lack == 0:
			floor, stride = low+step, 4*step
		case excess == 0:
			floor, stride = high-step, 4*step
		default: // the secant, drawn towards the middle
			share := 0.1 + 0.8*float32(excess)/float32(excess+lack)
			floor = low + 1 + uint64(int64(share*float32(int64(high-low-2))))
		}
	}
	*guess = fromKey[F](low)
	return false
}

// countReaching returns the number of scores that reach a floor, which is the key of a positive number.
func (s *floorSearch[F]) countReaching(floor uint64) int {
	s.floor = fromKey[F](floor)
	s.count(&s.counting, 0, 1)
	n := (s.counting.Cols + 1) * len(s.counts)
	for _, short := range s.counts {
		n -= int(magnitude(short))
	}
	return n
}
