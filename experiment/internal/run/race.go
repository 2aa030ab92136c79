package run

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/batchsolve/batchsolve/experiment/internal/parallel"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A Race runs a few models side by side for as long as its caller is interested, and stores nothing.
type Race struct {
	Backend tensorops.Backend
	Seed    uint64
	Threads int
	// Bytes is the memory that its machines may take together. Entrants that do not fit wait for the others.
	Bytes    float64
	Schedule Schedule
	Metrics  []string
	// Entrants have their replicas. One that has none does not run.
	Entrants [][]Replica
	// Record takes the means of the metrics over an entrant's replicas: NaN for a metric
	// without a value, and nil after an overflow. Running says which entrants go on.
	Record  func(entrant, round int, means []float64)
	Running func() []bool
}

// A Replica is one lane of a race.
type Replica struct {
	Model             *Model
	Instance, Replica int
}

// Random reports whether the replicas of a model can differ.
func (m *Model) Random() bool { return m.Uses(tensorops.OpUniform) || m.Uses(tensorops.OpNormal) }

// Uses reports whether the program has an operation.
func (m *Model) Uses(op tensorops.Op) bool {
	return slices.ContainsFunc(m.Program.Routines, func(code tensorops.Code) bool {
		return slices.ContainsFunc(code.Nodes, func(n *tensorops.Node) bool { return n.Op == op })
	})
}

// A track is the lanes of a race that share a machine.
type track struct {
	executable tensorops.Executable
	machine    tensorops.Machine
	bytes      float64
	// seats name an entrant and one of its replicas.
	seats [][2]int
	queue []float64
}

// Run returns when no entrant is running, or the schedule ends.
func (r *Race) Run(ctx context.Context) error {
	for first, size := 0, len(r.Entrants); first < len(r.Entrants); {
		end := min(first+size, len(r.Entrants))
		tracks, err := r.layOut(first, end)
		if err != nil {
			return err
		}
		bytes := 0.0
		for _, t := range tracks {
			bytes += t.bytes
		}
		if bytes > r.Bytes && size > 1 {
			size /= 2
			continue
		}
		if err := r.runWave(ctx, tracks); err != nil {
			return err
		}
		first = end
	}
	return nil
}

func (r *Race) replica(seat [2]int) Replica { return r.Entrants[seat[0]][seat[1]] }

// layOut divides the replicas of some entrants among machines.
func (r *Race) layOut(first, end int) (tracks []*track, err error) {
	var kin [][][2]int
	for e := first; e < end; e++ {
		for k, own := range r.Entrants[e] {
			i := slices.IndexFunc(kin, func(seats [][2]int) bool {
				other := r.replica(seats[0])
				return other.Instance == own.Instance && other.Model.Fingerprint == own.Model.Fingerprint
			})
			if i < 0 {
				i, kin = len(kin), append(kin, nil)
			}
			kin[i] = append(kin[i], [2]int{e, k})
		}
	}
	for _, seats := range kin {
		executable, err := r.replica(seats[0]).Model.program.on(r.Backend)
		if err != nil {
			return nil, err
		}
		capacity, err := executable.Capacity(len(seats))
		if err != nil {
			return nil, err
		}
		for part := range slices.Chunk(seats, capacity.Lanes) {
			tracks = append(tracks, &track{executable: executable, bytes: float64(capacity.Bytes), seats: part})
		}
	}
	return tracks, nil
}

func (r *Race) runWave(ctx context.Context, tracks []*track) (err error) {
	defer func(all []*track) {
		for _, t := range all {
			if t.machine != nil {
				err = cmp.Or(err, t.machine.Close())
			}
		}
	}(slices.Clone(tracks))
	threads, running := max(r.Threads/max(len(tracks), 1), 1), r.Running()
	for record := 0; record < r.Schedule.Len() && len(tracks) > 0; record++ {
		if err := parallel.For(ctx, r.Threads, len(tracks), func(i int) error { return r.advance(ctx, tracks[i], record, threads) }); err != nil {
			return err
		}
		r.report(tracks, running, r.Schedule.Round(record))
		running = r.Running()
		tracks = slices.DeleteFunc(tracks, func(t *track) bool {
			return !slices.ContainsFunc(t.seats, func(seat [2]int) bool { return running[seat[0]] })
		})
	}
	return nil
}

// advance takes a track to a record, and measures it.
func (r *Race) advance(ctx context.Context, t *track, record, threads int) (err error) {
	first, round := r.replica(t.seats[0]), r.Schedule.Round(record)
	if record == 0 {
		lanes := make([]tensorops.Lane, len(t.seats))
		for i, seat := range t.seats {
			lanes[i] = tensorops.Lane{Replica: r.replica(seat).Replica, Params: r.replica(seat).Model.params}
		}
		if t.machine, err = t.executable.NewMachine(len(lanes), threads); err != nil {
			return err
		}
		err = cmp.Or(t.machine.Reset(r.Seed, first.Instance, lanes), first.Model.Start(t.machine))
	} else {
		for next := r.Schedule.Round(record-1) + 1; next <= round && err == nil; next++ {
			err = cmp.Or(ctx.Err(), first.Model.Advance(t.machine, next))
		}
	}
	if err = cmp.Or(err, first.Model.Measure(t.machine, round)); err == nil {
		t.queue, err = t.machine.Drain()
	}
	return err
}

// report adds up each entrant's replicas in their order, however they lie on the machines.
func (r *Race) report(tracks []*track, running []bool, round int) {
	values := map[[2]int][]float64{}
	for _, t := range tracks {
		for lane, seat := range t.seats {
			m := r.replica(seat).Model
			measured, all := make([]float64, m.Width), make([]float64, len(m.Metrics))
			for c := range measured {
				measured[c] = t.queue[c*len(t.seats)+lane]
			}
			if values[seat] = nil; m.Values(all, round, measured) {
				for _, metric := range r.Metrics {
					x := math.NaN()
					if i := slices.Index(m.Metrics, metric); i >= 0 {
						x = all[i]
					}
					values[seat] = append(values[seat], x)
				}
			}
		}
	}
	for e, replicas := range r.Entrants {
		if _, here := values[[2]int{e, 0}]; !here || !running[e] {
			continue
		}
		means := make([]float64, len(r.Metrics))
		for k := range replicas {
			own := values[[2]int{e, k}]
			if own == nil {
				means = nil
				break
			}
			for i, x := range own {
				means[i] += x / float64(len(replicas))
			}
		}
		r.Record(e, round, means)
	}
}
