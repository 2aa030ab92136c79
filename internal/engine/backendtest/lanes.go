package backendtest

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/batchsolve/batchsolve/tensorops"
)

// EveryLane adds to the [Suite] for a back end with wide machines: it runs
// machines of the given widths, and checks each of their lanes.
func EveryLane(b tensorops.Backend, widths ...int) error {
	for trial := range 4 * len(widths) {
		rng := rand.New(rand.NewPCG(3, uint64(trial)))
		p := sampleProgram(rng, tensorops.Precision(trial%2), 1+rng.IntN(6), 1+rng.IntN(3))
		var lanes []tensorops.Lane
		for width := widths[trial/4]; len(lanes) < width; {
			lanes = append(lanes, sampleLanes(rng, p)[0])
		}
		want, err := expected(p, shortSchedule, lanes)
		// As for the last tile, the machine is not full.
		if err := errors.Join(err, compareBackend(b, p, shortSchedule, lanes, len(lanes)+1, 1, want)); err != nil {
			return fmt.Errorf("program %d (%d lanes, %s): %w", trial, len(lanes), p.Precision, err)
		}
	}
	return nil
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
