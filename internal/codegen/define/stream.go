package define

import (
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/internal/numeric/series"
)

// The offsets in a kernels.Stream. Its replicas repeat to fill 64 bytes.
const (
	streamRound, streamTick, streamKeys = 0, wordBytes, 2 * wordBytes
	streamReplicas                      = streamKeys + 2*wordBytes*series.PhiloxRounds
)

// GroupSize is the number of consecutive elements of a lane that one block of Philox serves.
const GroupSize = 4

// A Stream emits the draws of a kernels.Stream on a CPU, a pass of some groups at a time.
type Stream struct {
	f            *ir.Func
	distribution Distribution
	philox       *Philox
	// A vector has so many lanes, and a register so many words.
	lanes, words int
	// A pass fills so many registers with each word of a block, and takes so many groups.
	chains, groups int

	round, tick Word
	replicas    []Word // for each chain
	group       ir.Vec // the first of the next pass
}

// NewStream returns the stream that lies at an address which hoisted code has set. Its first pass
// begins with the given group. Vectors have so many lanes, and the function so many registers.
func NewStream(f *ir.Func, d Distribution, at ir.Mem, group ir.Int, lanes, registers int) *Stream {
	s := &Stream{f: f, distribution: d, lanes: lanes, words: f.RegisterBytes / wordBytes, chains: 2}
	if registers > 16 && lanes >= s.words { // a chain takes about seven
		s.chains = 4
	}
	s.groups = s.chains * s.words / lanes
	f.WithLanesOf(wordBytes, func() {
		word := func(offset int) ir.Vec { return f.Load(at.Plus(offset).Repeated()) }
		s.philox = NewPhilox(f, func(round, i int) ir.Vec { return word(streamKeys + (2*round+i)*wordBytes) })
		f.Hoist(func() {
			s.round, s.tick = Word{word(streamRound), true}, Word{word(streamTick), true}
			for chain := range s.chains {
				if period := max(lanes/s.words, 1); chain >= period {
					s.replicas = append(s.replicas, s.replicas[chain-period])
				} else {
					s.replicas = append(s.replicas, Word{f.Load(at.Plus(streamReplicas + chain*f.RegisterBytes)), true})
				}
			}
		})
		s.group = f.Spread(group)
	})
	return s
}

// Elements returns the number of elements in a pass.
func (s *Stream) Elements() int { return GroupSize * s.groups }

// draw returns the draws of the next pass, by chain and by their place in the group.
// Each lane of a chain takes the group that lies so far into the pass.
func (s *Stream) draw(groupOf func(chain, lane int) int) [][GroupSize]ir.Vec {
	f, draws := s.f, make([][GroupSize]ir.Vec, s.chains)
	f.WithLanesOf(wordBytes, func() {
		f.Interleave(s.chains, func(chain int) {
			group := f.Apply(ir.AddBits, s.group, f.EachLane(func(lane int) uint64 { return uint64(groupOf(chain, lane)) }))
			draws[chain] = s.philox.Block([4]Word{s.replicas[chain], {Vec: group}, s.round, s.tick})
		})
		for first := 0; first < GroupSize; first += 2 {
			f.Interleave(s.chains, func(chain int) {
				pair := draws[chain][first:]
				pair[0], pair[1] = s.distribution(f, pair[0], pair[1])
			})
		}
		f.ApplyTo(s.group, ir.AddBits, s.group, f.Bits(uint64(s.groups)))
	})
	return draws
}

// widened returns half h of a register of draws in the function's elements. With float32 there is only one.
func (s *Stream) widened(x ir.Vec, half int) ir.Vec {
	if s.f.ElementBytes == wordBytes {
		return x
	}
	return s.f.Unary([]ir.Op{ir.WidenLow, ir.WidenHigh}[half], x)
}

// Next emits a pass. The result emits one register of the vector of one of its elements.
func (s *Stream) Next() func(element, part int) ir.Vec {
	draws := s.draw(func(chain, lane int) int { return (chain*s.words + lane) / s.lanes })
	return func(element, part int) ir.Vec {
		word := element/GroupSize*s.lanes + part*s.f.Lanes()
		return s.widened(draws[word/s.words][element%GroupSize], word%s.words/s.f.Lanes())
	}
}

// NextInOrder emits a pass of a stream with one lane, and returns registers with its elements in order.
func (s *Stream) NextInOrder() (registers []ir.Vec) {
	// Zips transpose each 16 bytes on their own, so the groups are dealt to suit.
	f, pieces := s.f, s.words/4
	zip := func(bytes int, a, b ir.Vec) (low, high ir.Vec) {
		f.WithLanesOf(bytes, func() { low, high = f.Apply(ir.ZipLow, a, b), f.Apply(ir.ZipHigh, a, b) })
		return low, high
	}
	for _, x := range s.draw(func(chain, lane int) int { return chain*s.words + lane%4*pieces + lane/4 }) {
		a, b := zip(wordBytes, x[0], x[1])
		c, d := zip(wordBytes, x[2], x[3])
		x[0], x[1] = zip(2*wordBytes, a, c)
		x[2], x[3] = zip(2*wordBytes, b, d)
		for _, r := range x {
			for half := range f.ElementBytes / wordBytes {
				registers = append(registers, s.widened(r, half))
			}
		}
	}
	return registers
}

// Locate returns the group of an element, and the position of that group's first element relative to it.
func Locate(f *ir.Func, element ir.Int) (group, position ir.Int) {
	group = f.Halved(element, 2)
	return group, f.Difference(f.Times(group, GroupSize), element)
}

// Each emits a loop over passes, from a position as [Locate] gives it up to count > 0. For each
// element in that range, use gets its place in the pass and its draws. Then passed ends the pass.
func (s *Stream) Each(position, count ir.Int, use func(k int, draws func(part int) ir.Vec), passed func()) {
	f := s.f
	f.While(position, ir.Less, count, func() {
		draws := s.Next()
		for k := range s.Elements() {
			f.If(position, ir.Below, count, func() { use(k, func(part int) ir.Vec { return draws(k, part) }) })
			f.Advance(position, 1)
		}
		passed()
	})
}
