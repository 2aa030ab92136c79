//go:build gpu || cuda

package cuda

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/grid"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A launch takes the host longer than a small kernel takes the device. So runs are gathered into batches. A resident
// kernel takes a whole batch; otherwise a batch that keeps coming back becomes a graph, which is replayed.

const (
	// A batch ends with the round that brings it to so many launches.
	ampleLaunches = 128
	// A batch becomes a graph if it has so many launches, and has come so often.
	leastLaunches, leastSightings = 4, 3
	// maxPatterns is the number of batches that a machine remembers.
	maxPatterns = 64
)

// A batch is runs that have yet to be launched. They emit from so many elements into the queue.
type batch struct {
	commands               []grid.Command
	queued, work, launches int
}

// A pattern stands for the batches that differ only in their [grid.Origin].
type pattern struct {
	sightings int
	graph     *graph
}

// endsBatch reports whether the waiting runs should be launched before one more. Batches end with rounds, and after
// each measurement, so that they recur.
func (m *machine[F]) endsBatch(next *grid.Routine, clock tensorops.Clock) bool {
	w := &m.waiting
	switch {
	case len(w.commands) == 0:
		return false
	case len(w.commands) >= maxCommands || w.work >= maxWork:
		return true
	case m.plan.Resident != nil:
		return false
	}
	last := w.commands[len(w.commands)-1]
	previous := &m.plan.Routines[last.Routine]
	return next.CallsHost || previous.CallsHost || w.launches+len(next.Launches) > maxLaunches ||
		uint32(clock.Round) != last.Round && (w.launches >= ampleLaunches || previous.Emitted > 0)
}

func (m *machine[F]) addToBatch(routine int, clock tensorops.Clock) {
	w, r := &m.waiting, &m.plan.Routines[routine]
	if len(w.commands) == 0 {
		w.queued = m.queued
	}
	c := grid.Command{Routine: uint32(routine), Round: uint32(clock.Round), Tick: uint32(clock.Tick)}
	w.commands, w.launches = append(w.commands, c), w.launches+len(r.Launches)
	w.work, m.queued = w.work+r.Work*m.plan.Lanes, m.queued+r.Emitted*m.plan.Lanes
}

func (m *machine[F]) launchWaiting() error {
	b := m.waiting
	if len(b.commands) == 0 {
		return nil
	}
	if m.waiting = (batch{commands: b.commands[:0]}); m.plan.Resident != nil {
		return m.launchResident(b)
	}
	if err := m.stream.pace(); err != nil {
		return err
	}
	if b.launches < leastLaunches || m.plan.Routines[b.commands[0].Routine].CallsHost {
		return m.launchEach(m.stream, b)
	}
	p, err := m.patternOf(b)
	if err != nil {
		return err
	}
	if p.sightings++; p.sightings < leastSightings {
		return m.launchEach(m.stream, b)
	}
	return m.replay(p, b)
}

func (m *machine[F]) launchResident(b batch) error {
	if err := upload(m.stream, m.commands, b.commands); err != nil {
		return err
	}
	arguments := m.arguments(b.queued, uint64(len(b.commands)), m.commands)
	return m.module.convoy.travel(arguments, func(table []grid.Arguments) error {
		if err := upload(m.stream, m.convoy, table); err != nil {
			return err
		}
		l := *m.plan.Resident
		l.Blocks *= len(table)
		return cmp.Or(m.launch(m.stream, &l, b.work, []uint64{m.convoy}), m.stream.wait())
	})
}

func (m *machine[F]) launchEach(to launcher, b batch) error {
	queued := b.queued - int(m.origin.Queued)
	for _, c := range b.commands {
		r := &m.plan.Routines[c.Routine]
		for i := range r.Launches {
			l, arguments := &r.Launches[i], m.arguments(queued, uint64(c.Round-m.origin.Round), uint64(c.Tick))
			if err := m.launch(to, l, r.Work*m.plan.Lanes/len(r.Launches), arguments[:]); err != nil {
				return err
			}
			for k := range l.Calls {
				if err := m.call(&l.Calls[k]); err != nil {
					return err
				}
			}
		}
		queued += r.Emitted * m.plan.Lanes
		m.swap(r)
	}
	return nil
}

func (m *machine[F]) swap(r *grid.Routine) {
	for _, v := range r.Swaps {
		slices.Reverse(m.vars[v][:])
	}
}

func (m *machine[F]) patternOf(b batch) (*pattern, error) {
	var key []byte
	for _, buffers := range m.vars {
		key = binary.AppendUvarint(key, uint64(buffers[0]))
	}
	for _, c := range b.commands {
		for _, x := range [...]uint32{c.Routine, c.Round - b.commands[0].Round, c.Tick} {
			key = binary.AppendUvarint(key, uint64(x))
		}
	}
	if p := m.patterns[string(key)]; p != nil {
		return p, nil
	}
	if len(m.patterns) == maxPatterns {
		if err := m.forgetPatterns(); err != nil {
			return nil, err
		}
	}
	m.patterns[string(key)] = &pattern{}
	return m.patterns[string(key)], nil
}

func (m *machine[F]) forgetPatterns() (err error) {
	for _, p := range m.patterns {
		if p.graph != nil {
			err = cmp.Or(err, p.graph.close())
		}
	}
	clear(m.patterns)
	return err
}

// replay moves the origin to the start of a batch, and launches the graph of its pattern.
func (m *machine[F]) replay(p *pattern, b batch) (err error) {
	m.origin = grid.Origin{Round: b.commands[0].Round, Queued: uint32(b.queued)}
	arguments := []uint64{m.arena, uint64(m.origin.Round), uint64(m.origin.Queued)}
	if err := m.launch(m.stream, &m.plan.MoveOrigin, 0, arguments); err != nil {
		return err
	}
	if p.graph == nil {
		if p.graph, err = newGraph(func(to launcher) error { return m.launchEach(to, b) }); err != nil {
			return err
		}
	} else {
		for _, c := range b.commands {
			m.swap(&m.plan.Routines[c.Routine])
		}
	}
	return m.stream.replay(p.graph)
}
