package cpu

import (
	"slices"
	"unsafe"

	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A boundRoutine is a routine with this machine's addresses.
type boundRoutine struct {
	region
	routine *routine
	stages  []boundStage
	member  *membership    // nil unless it joins this machine's waves
	chosen  *chosenRows    // nil unless it is confined
	waiting bool           // in the backlog
	front   int            // the rows that it has passed in its wave
	fed     unsafe.Pointer // the current buffer of the feed's variable
	// brief, unless it is nil, has all calls of a routine that is so short that bookkeeping would show.
	brief []briefCall
	// What Run must refresh:
	moving  []movingOperand
	frames  []frameOperand
	streams []boundStream
	clocks  []*task
}

// A briefCall is a call over all its rows.
type briefCall struct {
	*call
	rows int
}

// A movingOperand is an address in a variable that alternates between two buffers.
type movingOperand struct {
	address *unsafe.Pointer
	buffer  *int
	offset  int
}

func (m *machine[F]) moving(address *unsafe.Pointer, p place) movingOperand {
	if p.space == spare {
		return movingOperand{address, &m.vars[p.index].spare, p.offset}
	}
	return movingOperand{address, &m.vars[p.index].current, p.offset}
}

// A frameOperand is the address of the current frame of a table.
type frameOperand struct {
	address *unsafe.Pointer
	reference
}

type boundStream struct {
	*kernels.Stream
	purpose string
}

// bind returns a run of r for each region.
func (m *machine[F]) bind(r *routine, regions []region, threads int) []boundRoutine {
	runs := make([]boundRoutine, len(regions))
	for i := range runs {
		b := &runs[i]
		b.routine, b.region, b.clocks = r, regions[i], slices.DeleteFunc(slices.Clone(r.inputs), fixed)
		if len(runs) > 1 {
			b.member = r.member
		}
		if r.confinement != nil {
			b.chosen = newChosenRows(r.stages)
		}
		for _, s := range r.stages {
			b.stages = append(b.stages, m.bindStage(b, s, threads))
		}
		if b.member == nil && r.confinement == nil {
			b.brief = briefCalls(b.stages)
		}
	}
	return runs
}

// briefCalls returns nil unless each stage is a single block.
func briefCalls(stages []boundStage) (calls []briefCall) {
	for _, s := range stages {
		if s.level == fixedLevel {
			continue
		}
		if !s.brief() || slices.ContainsFunc(s.steps, func(p *step) bool { return p.sweep != nil }) {
			return nil
		}
		for i, c := range s.shares[0].calls {
			if rows := c.over.Start(s.root.Rows()); rows > 0 {
				calls = append(calls, briefCall{&s.shares[0].calls[i], rows})
			}
		}
	}
	return calls
}

func (m *machine[F]) bindStage(b *boundRoutine, s *stage, threads int) boundStage {
	bound := boundStage{stage: s, shares: divide(s, threads)}
	seam := m.memory.seam(s, threads)
	for thread := range bound.shares {
		sh := &bound.shares[thread]
		m.bindShare(b, sh, thread)
		sh.seam = seam
		for i, v := range m.memory.vars {
			if v.writer != s || !v.overlaps(threads) {
				continue
			}
			if bound.sliding = &m.vars[i]; seam > 0 {
				rowBytes := m.rowBytesOf(v.Shape)
				offset := m.vars[i].sides + thread*seam*rowBytes
				d := side{buffer: unsafe.Pointer(&m.raw[offset]), rowBytes: rowBytes, spare: new(unsafe.Pointer)}
				b.moving = append(b.moving, m.moving(d.spare, place{space: spare, index: i}))
				sh.addSide(i, d)
			}
		}
	}
	if b.member != nil && s.index == b.member.main {
		bound.whole = slices.Repeat([]share{{stage: s}}, threads)
		for thread := range bound.whole {
			m.bindShare(b, &bound.whole[thread], thread)
		}
		if s.feed != nil {
			b.moving = append(b.moving, m.moving(&b.fed, place{space: current, index: s.feed.variable}))
		}
	}
	return bound
}

func (m *machine[F]) bindShare(b *boundRoutine, s *share, thread int) {
	s.code, s.calls = b.routine.code, slices.Clone(s.stage.calls)
	for i := range s.calls {
		c := &s.calls[i]
		m.bindCall(b, c, thread)
		if k := slices.IndexFunc(c.refs, func(r reference) bool { return r.space == incoming }); k >= 0 {
			s.incoming = c.address(k)
		}
	}
}

func (m *machine[F]) bindCall(b *boundRoutine, c *call, thread int) {
	if c.addresses = slices.Clone(c.addresses); c.args != nil {
		c.args = new(*c.args)
	}
	if c.weights != (numbers{}) {
		c.args.Weights = b.routine.numbers[c.weights]
	}
	for i, r := range c.refs {
		address := c.address(i)
		if r.numbers != (numbers{}) {
			r.data = b.routine.numbers[r.numbers]
		}
		if *address = r.data; r.space == stream {
			*address = unsafe.Pointer(&c.args.Stream)
		} else if r.data == nil {
			*address = unsafe.Pointer(&m.at(r.place, b.region, thread)[0])
		}
		if r.frames > 1 {
			b.frames = append(b.frames, frameOperand{address, r})
		} else if m.memory.moves(r.place) {
			b.moving = append(b.moving, m.moving(address, r.place))
		}
	}
	switch t := c.task; {
	case t == nil:
	case c.newKernel != nil:
		c.kernel = c.newKernel(&m.active)
	case t.kind == random:
		b.streams = append(b.streams, boundStream{&c.args.Stream, t.node.Purpose})
	case t.does(tensorops.OpPick) && isRandom(t.node.Args[0]):
		b.streams = append(b.streams, boundStream{&c.args.Stream, t.node.Args[0].Purpose})
	case t.kind == host:
		c.kernel = m.hostKernel(t)
	case t.does(tensorops.OpKeep):
		c.kernel = newKeeper[F](t, m.kernels.lists).keep
	case t.kind == indexed && t.does(tensorops.OpPatch):
		c.kernel = newPatcher[F](t, m.kernels.lists).patch
	}
}

func (m *machine[F]) refresh(b *boundRoutine, clock tensorops.Clock) {
	for _, o := range b.moving {
		*o.address = unsafe.Pointer(&m.raw[*o.buffer+o.offset])
	}
	for _, o := range b.frames {
		*o.address = unsafe.Add(o.data, max(clock.Round-1, 0)%o.frames*o.frameBytes)
	}
	for _, s := range b.streams {
		s.Round, s.Tick = uint32(clock.Round), uint32(clock.Tick)
	}
	for _, t := range b.clocks {
		time, vector := F(clock.Round), m.at(t.place, b.region, 0)[:m.lanes]
		if t.node.Op == tensorops.OpTick {
			time = F(clock.Tick)
		}
		for l := range vector {
			vector[l] = time
		}
	}
}
