package backendtest

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/batchsolve/batchsolve/tensorops"
)

const (
	seed     = 42
	instance = 3
)

// sampleLanes returns up to a CPU's vector of lanes. The reference is slow, so those
// of a large program are copies of three, in no regular order.
func sampleLanes(rng *rand.Rand, p *tensorops.Program) []tensorops.Lane {
	const large, originals = 200, 3
	size := 0
	for _, v := range p.Vars {
		size += v.Size()
	}
	lanes := make([]tensorops.Lane, 1+rng.IntN(64/p.Precision.Bytes()))
	for l := range lanes {
		if size > large && l >= originals {
			lanes[l] = lanes[rng.IntN(originals)]
			continue
		}
		lanes[l].Replica = rng.IntN(1 << 30)
		for range p.Params {
			lanes[l].Params = append(lanes[l].Params, rng.NormFloat64())
		}
	}
	return lanes
}

// Check checks every lane of each back end on one program. Its routines run in the order
// of the schedule, which begins with the one that sets the variables.
func Check(p *tensorops.Program, schedule []int, threads int, backends ...tensorops.Backend) error {
	return compare(p, schedule, sampleLanes(rand.New(rand.NewPCG(4, uint64(len(schedule)))), p), threads, backends)
}

// A schedule lists the routines to run, beginning with the one that sets the variables.
var shortSchedule = []int{0, 1, 2, 1, 1}

func clockAt(step int) tensorops.Clock { return tensorops.Clock{Round: step, Tick: step % 3} }

// compare checks every lane of each back end.
func compare(p *tensorops.Program, schedule []int, lanes []tensorops.Lane, threads int, backends []tensorops.Backend) error {
	want, err := expected(p, schedule, lanes)
	if err != nil {
		return err
	}
	for _, b := range backends {
		// A back end may lay out a single lane in another way.
		alone := compareBackend(b, p, schedule, lanes[:1], 1, threads, want)
		if err := errors.Join(compareBackend(b, p, schedule, lanes, max(len(lanes), 2), threads, want), alone); err != nil {
			return fmt.Errorf("%s: %w", b.Name(), err)
		}
	}
	return nil
}

// expected returns the reference interpreter's [ByLane]. Lanes with one replica must have the same parameters.
func expected(p *tensorops.Program, schedule []int, lanes []tensorops.Lane) (each [][]float64, err error) {
	byReplica := map[int][]float64{}
	for _, lane := range lanes {
		if byReplica[lane.Replica] == nil {
			r := newReference(p, lane)
			for step, routine := range schedule {
				err = errors.Join(err, r.run(routine, clockAt(step)))
			}
			byReplica[lane.Replica] = slices.Concat(r.emitted, slices.Concat(r.vars...))
		}
		each = append(each, byReplica[lane.Replica])
	}
	return each, err
}

// compareBackend runs the lanes on a machine of the given width.
func compareBackend(b tensorops.Backend, p *tensorops.Program, schedule []int, lanes []tensorops.Lane, width, threads int, want [][]float64) (err error) {
	executable, err := b.Compile(p)
	if err != nil {
		return err
	}
	m, err := executable.NewMachine(width, threads)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, m.Close()) }()
	if err := exercise(m, p, schedule, lanes); err != nil {
		return err
	}
	got, err := ByLane(m, p, len(lanes))
	for l := 0; l < len(lanes) && err == nil; l++ {
		err = SameBits(fmt.Sprintf("lane %d of %d", l, len(lanes)), got[l], want[l])
	}
	return err
}

// exercise runs the schedule on a machine that has been used before, and
// restores its variables from a checkpoint after the first step.
func exercise(m tensorops.Machine, p *tensorops.Program, schedule []int, lanes []tensorops.Lane) error {
	err := errors.Join(m.Reset(seed, instance, lanes), m.Run(schedule[0], clockAt(0)))
	checkpoint := make([][]float64, len(p.Vars))
	for i := range checkpoint {
		var failure error
		checkpoint[i], failure = m.Read(i)
		err = errors.Join(err, failure)
	}
	err = errors.Join(err, m.Reset(seed+1, 0, lanes[:1]), m.Run(1, clockAt(9)), m.Reset(seed, instance, lanes))
	for i, values := range checkpoint {
		err = errors.Join(err, m.Write(i, values))
	}
	for step := 1; step < len(schedule); step++ {
		err = errors.Join(err, m.Run(schedule[step], clockAt(step)))
	}
	return err
}

// SameBits reports the first difference between got and want, in which any NaN stands for math.NaN().
func SameBits(name string, got, want []float64) error {
	if len(got) != len(want) {
		return fmt.Errorf("%s: %d elements, want %d", name, len(got), len(want))
	}
	for i, x := range want {
		if math.IsNaN(x) {
			x = math.NaN()
		}
		if math.Float64bits(got[i]) != math.Float64bits(x) {
			return fmt.Errorf("%s: element %d is %v, want %v", name, i, got[i], x)
		}
	}
	return nil
}
