package cpu

import (
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/native"
	"github.com/batchsolve/batchsolve/tensorops"
)

const (
	// minShare is the least work, in vectors written, that repays another thread.
	minShare = 1 << 12
	// minScattered is the fewest rows of a variable for each thread that writes a subset of
	// them. Each subset is divided elsewhere, so rows near the cuts move between cores' caches.
	minScattered = 512
)

// A boundStage is a stage divided among threads.
type boundStage struct {
	*stage
	shares []share
	// whole has a share of all rows for each thread, if the stage runs in waves.
	whole []share
	// sliding, if not nil, are overlapping buffers that decide the direction of the pass.
	sliding *buffers
}

// brief reports whether s is a single block, which needs no pass.
func (s *boundStage) brief() bool {
	return s.root.Rows() <= min(s.block, tensorops.SumGroup) && s.sliding == nil && len(s.shares) == 1
}

// A share is the part of a stage that one thread runs: rows lo to hi-1 of the root.
//
// Where buffers overlap, a share begins by overwriting old rows that the share
// before it needs at its end. So all shares first compute those last rows, their
// seam, into a side buffer, and copy them into place when the rest is done.
type share struct {
	*stage
	lo, hi int
	code   *native.Code
	calls  []call

	seam  int // rows
	sides []side
	// incoming is where the loop of the stage's feed keeps its address.
	incoming *unsafe.Pointer

	// The state of the current pass.
	backwards, seamOnly bool
	cached              bool // a run just ahead brings the rows into L2
}

// A side is the side buffer of one variable in one share.
type side struct {
	buffer   unsafe.Pointer
	rowBytes int
	// writes are the operands of the share's calls that point to the spare buffer.
	writes []*unsafe.Pointer
	// spare is the start of that buffer in the current run.
	spare *unsafe.Pointer
}

// grain is the number of rows that always stay on one thread. In a stage with sums, a run is a group of theirs, so no
// sum depends on the threads.
func (s *stage) grain() int {
	if s.tasks[0].banded {
		return bandRows
	}
	return s.run
}

// divide splits s among at most so many threads.
func divide(s *stage, threads int) []share {
	grains := blocks(s.root, s.grain())
	for _, t := range s.tasks {
		if t.kind == scatter {
			threads = min(threads, t.shape.Domain.Rows()/minScattered)
		}
	}
	shares := make([]share, max(min(threads, grains, s.work/minShare), 1))
	boundary := func(i int) int { return min(i*grains/len(shares)*s.grain(), s.root.Rows()) }
	for i := range shares {
		shares[i] = share{stage: s, lo: boundary(i), hi: boundary(i + 1)}
	}
	return shares
}

// addSide gives the share a side buffer for variable i.
func (s *share) addSide(i int, d side) {
	for k := range s.calls {
		for j, r := range s.calls[k].refs {
			if r.space == spare && r.index == i {
				d.writes = append(d.writes, s.calls[k].address(j))
			}
		}
	}
	s.sides = append(s.sides, d)
}

// split returns the rows of the seam and of the rest. The share that ends the pass has no seam.
func (s *share) split() (seam, rest [2]int) {
	switch {
	case s.backwards && s.lo > 0:
		return [2]int{s.lo, s.lo + s.seam}, [2]int{s.lo + s.seam, s.hi}
	case !s.backwards && s.hi < s.root.Rows():
		return [2]int{s.hi - s.seam, s.hi}, [2]int{s.lo, s.hi - s.seam}
	}
	return seam, [2]int{s.lo, s.hi}
}

func (s *share) work() {
	seam, rest := s.split()
	if !s.seamOnly {
		s.pass(rest[0], rest[1])
		for _, d := range s.sides {
			bytes := (seam[1] - seam[0]) * d.rowBytes
			copy(bytesAt(unsafe.Add(*d.spare, seam[0]*d.rowBytes), 0, bytes), bytesAt(d.buffer, 0, bytes))
		}
		return
	}
	s.redirect(seam[0], 1)
	s.pass(seam[0], seam[1])
	s.redirect(seam[0], -1)
}

// redirect points the spare buffers' rows from first on at the side buffers, or with sign -1 back.
func (s *share) redirect(first, sign int) {
	for _, d := range s.sides {
		distance := int(uintptr(d.buffer)-uintptr(*d.spare)) - first*d.rowBytes
		for _, p := range d.writes {
			*p = unsafe.Add(*p, sign*distance)
		}
	}
}

func (s *share) pass(lo, hi int) {
	runs := (hi - lo + s.run - 1) / s.run
	for i := range runs {
		if s.backwards {
			i = runs - 1 - i
		}
		start := lo + i*s.run
		for first, stop := start, min(start+s.run, hi); first < stop; first += s.block {
			s.runBlock(first, min(first+s.block, stop))
		}
	}
}

func (s *share) runBlock(first, end int) {
	direction := 1
	if s.cached {
		direction = 0
	} else if s.backwards {
		direction = -1
	}
	for i := 0; i < len(s.calls); i++ {
		c := &s.calls[i]
		switch lo, hi := c.over.Start(first), c.over.Start(end); {
		case c.sweep != nil:
			for ; lo < hi; lo += c.sweep.rows {
				for k := range c.sweep.steps {
					s.calls[i+k].run(s.code, lo, min(lo+c.sweep.rows, hi), direction)
				}
			}
			i += len(c.sweep.steps) - 1
		case lo == hi:
		case c.addresses != nil: // as in run, which is too long to be inlined
			s.code.Call(c.entry, c.addresses[0], unsafe.Pointer(&c.addresses[0]), lo, hi-lo, direction)
		default:
			c.kernel(c.args, lo, hi)
		}
	}
}

// run runs a call on some of its rows.
func (c *call) run(code *native.Code, lo, hi, direction int) {
	if c.addresses != nil {
		code.Call(c.entry, c.addresses[0], unsafe.Pointer(&c.addresses[0]), lo, hi-lo, direction)
	} else {
		c.kernel(c.args, lo, hi)
	}
}
