package cpu

import (
	"slices"

	"github.com/batchsolve/batchsolve/kernels"
)

// An arrangement gives the offset of everything in a machine's memory. The
// scratch spaces of the threads come first.
type arrangement struct {
	// regions has an entry for each run of each routine that can be under way at once.
	regions [][]region
	vars    []buffers
	bytes   int
}

// A region is where one run of a routine has its spaces.
type region struct{ permanent, temporary int }

func (e *executable) arrange(threads int) arrangement {
	a := arrangement{regions: make([][]region, len(e.routines)), bytes: threads * e.memory.scratch}
	take := func(bytes int) int {
		offset := a.bytes
		a.bytes += roundUp(bytes, kernels.VectorBytes)
		return offset
	}
	runs, shared := e.memory.wave.runs(threads), 0
	for _, r := range e.routines {
		shared = max(shared, r.temporary)
	}
	temporary := take(shared)
	for i, r := range e.routines {
		if r.member == nil || runs == 1 {
			a.regions[i] = []region{{take(r.permanent), temporary}}
			continue
		}
		for range runs {
			a.regions[i] = append(a.regions[i], region{take(r.permanent), take(r.temporary)})
		}
	}
	for _, v := range e.memory.vars {
		slides := 1
		if slices.ContainsFunc(e.routines, func(r routine) bool { return r.member != nil && r.stages[r.member.main] == v.writer }) {
			slides = runs
		}
		a.vars = append(a.vars, e.memory.buffersOf(v, threads, slides, take))
	}
	return a
}

// buffersOf takes the memory for v. Overlapping buffers get room for so many passes in one direction.
func (l *layout) buffersOf(v variable, threads, slides int, take func(bytes int) int) buffers {
	row, apart, room, sides := l.rowBytesOf(v.Shape), 0, 0, 0
	if v.overlaps(threads) {
		apart, room = v.lag*row, slides*v.lag*row
		sides = len(divide(v.writer, threads)) * l.seam(v.writer, threads) * row
	} else if v.writer != nil {
		apart, room = l.padded(v.Shape), l.padded(v.Shape)
	}
	low := take(room + l.padded(v.Shape))
	return buffers{current: low + room, spare: low + room - apart, low: low, high: low + room, sides: take(sides)}
}
