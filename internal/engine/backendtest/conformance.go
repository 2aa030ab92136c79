package backendtest

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/batchsolve/batchsolve/tensorops"
)

const (
	seed     = 42
	instance = 3
)

// Conformance checks that each back end gives the reference interpreter's bits
// on seeded random programs, which between them use every operation.
func Conformance(t *testing.T, backends ...tensorops.Backend) {
	t.Helper()
	trials := 120
	if testing.Short() {
		trials = 40
	}
	used := map[tensorops.Op]bool{}
	for trial := range trials {
		rng := rand.New(rand.NewPCG(1, uint64(trial)))
		agents, dim := []int{1, 2, 7, 33, 70, 130}[rng.IntN(6)], []int{1, 2, 3, 11}[rng.IntN(4)]
		p := sampleProgram(rng, tensorops.Precision(trial%2), agents, dim)
		for _, code := range p.Routines {
			for _, n := range code.Nodes {
				used[n.Op] = true
			}
		}
		if err := compare(p, shortSchedule, sampleLanes(rng, p), 1, backends); err != nil {
			t.Fatalf("program %d (%d agents, %d coordinates, %s): %v", trial, agents, dim, p.Precision, err)
		}
	}
	for op := range tensorops.OpHost + 1 {
		if !used[op] {
			t.Errorf("no program used operation %d", op)
		}
	}

	rng := rand.New(rand.NewPCG(2, 0))
	for trial := range 8 {
		agents, dim, threads := 400+trial, []int{2, 40}[trial%2], 1
		if trial >= 6 {
			agents, dim, threads = 3500+trial, 4, trial-4
		}
		p := bandedProgram(rng, agents, dim, 1+10*(trial%6))
		if err := compare(p, shortSchedule, sampleLanes(rng, p), threads, backends); err != nil {
			t.Errorf("banded program %d: %v", trial, err)
		}
	}
	large := sampleProgram(rng, tensorops.Float64, 2500, 7)
	if err := compare(large, shortSchedule, sampleLanes(rng, large), 3, backends); err != nil {
		t.Errorf("a large program on three threads: %v", err)
	}
	for trial, size := range [][2]int{{31, 60}, {97, 45}, {3, 128}, {64, 1}} {
		p := matrixProgram(rng, tensorops.Precision(trial%2), size[0], size[1])
		if err := compare(p, shortSchedule, sampleLanes(rng, p), 1, backends); err != nil {
			t.Errorf("a %d×%d matrix: %v", size[0], size[1], err)
		}
	}

	for trial := range trials / 3 {
		rng := rand.New(rand.NewPCG(3, uint64(trial)))
		p, schedule := solverProgram(rng, tensorops.Precision(trial%2))
		if err := compare(p, schedule, sampleLanes(rng, p), 1+trial%3, backends); err != nil {
			t.Errorf("solver program %d: %v", trial, err)
		}
	}
}

// Learning is like [Conformance] for the operations on samples and on chosen elements.
func Learning(t *testing.T, backends ...tensorops.Backend) {
	t.Helper()
	trials := 140
	if testing.Short() {
		trials = 35
	}
	for trial := range trials {
		rng := rand.New(rand.NewPCG(5, uint64(trial)))
		sample := learningProgram
		if trial%7 >= 5 {
			sample = layerProgram
		}
		p := sample(rng, tensorops.Precision(trial%2))
		if err := compare(p, shortSchedule, sampleLanes(rng, p), 1+trial%3/2, backends); err != nil {
			t.Errorf("learning program %d: %v", trial, err)
		}
	}
}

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
			byReplica[lane.Replica] = append(r.emitted, slices.Concat(r.vars...)...) //nolint:gocritic // r is done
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
