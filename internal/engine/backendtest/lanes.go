package backendtest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/batchsolve/batchsolve/tensorops"
)

// EveryLane is like [Conformance] for a back end with wide machines: it runs
// machines of the given widths, and checks each of their lanes.
func EveryLane(t *testing.T, b tensorops.Backend, widths ...int) {
	t.Helper()
	for trial := range 4 * len(widths) {
		rng := rand.New(rand.NewPCG(3, uint64(trial)))
		p := sampleProgram(rng, tensorops.Precision(trial%2), 1+rng.IntN(6), 1+rng.IntN(3))
		var lanes []tensorops.Lane
		for width := widths[trial/4]; len(lanes) < width; {
			lanes = append(lanes, sampleLanes(rng, p)[0])
		}
		if err := compareLanes(b, p, lanes); err != nil {
			t.Errorf("program %d (%d lanes, %s): %v", trial, len(lanes), p.Precision, err)
		}
	}
}

func compareLanes(b tensorops.Backend, p *tensorops.Program, lanes []tensorops.Lane) (err error) {
	executable, err := b.Compile(p)
	if err != nil {
		return err
	}
	m, err := executable.NewMachine(len(lanes)+1, 1) // as for the last tile, which need not be full
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, m.Close()) }()
	if err := exercise(m, p, shortSchedule, lanes); err != nil {
		return err
	}
	got, err := ByLane(m, p, len(lanes))
	for l := 0; l < len(lanes) && err == nil; l++ {
		want := newReference(p, lanes[l])
		for step, routine := range shortSchedule {
			err = errors.Join(err, want.run(routine, clockAt(step)))
		}
		err = errors.Join(err, SameBits(fmt.Sprint("lane ", l), got[l], append(want.emitted, slices.Concat(want.vars...)...)))
	}
	return err
}

// ByLane drains a machine, and returns the emitted values and then the variables of each lane.
func ByLane(m tensorops.Machine, p *tensorops.Program, lanes int) ([][]float64, error) {
	emitted, err := m.Drain()
	if err != nil {
		return nil, err
	}
	each := make([][]float64, lanes)
	for i, x := range emitted {
		each[i%lanes] = append(each[i%lanes], x)
	}
	for i, v := range p.Vars {
		values, err := m.Read(i)
		if err != nil {
			return nil, err
		}
		for l := range each {
			each[l] = append(each[l], values[l*v.Size():][:v.Size()]...)
		}
	}
	return each, nil
}
