package experiment

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/batchsolve/batchsolve/experiment/internal/parallel"
	"github.com/batchsolve/batchsolve/experiment/internal/run"
	"github.com/batchsolve/batchsolve/internal/numeric/stats"
	"github.com/batchsolve/batchsolve/internal/output/results"
	"github.com/batchsolve/batchsolve/internal/output/store"
)

const (
	// slabBytes bounds the records that one collector holds. Quantiles need all
	// replicas at once, so a large series is read a few rounds at a time.
	slabBytes     = 32 << 20
	maxCollectors = 8
)

// A stored series is the replicas of a series in a store. Its lanes are ordered
// as [instance][replica], however the work was divided.
type stored struct {
	*run.Unit
	lanes int
	spans []store.Span
}

func (m *manifest) stored(st *store.Store, series int) stored {
	u, replicas := m.Units[m.UnitOf[series]], m.Run.Points[m.Run.Series[series].Point].Replicas
	s := stored{Unit: u, lanes: u.Instances * replicas}
	for instance := range u.Instances {
		s.spans = append(s.spans, st.Finished(store.Cell{Unit: u.Key, Instance: instance}, replicas)...)
	}
	return s
}

// curves fills dst with the records from the given one on, as [record][metric][lane].
func (s stored) curves(r *store.Reader, dst []float64, record int) error {
	columns, lane := len(dst)/s.lanes, 0
	var part []float64
	for _, span := range s.spans {
		b := span.Block
		part = slices.Grow(part[:0], columns*b.Count)[:columns*b.Count]
		if err := r.Read(part, b, b.Curves, record*len(s.Metrics)*b.Count); err != nil {
			return err
		}
		for c := range columns {
			copy(dst[c*s.lanes+lane:][:span.Count], part[c*b.Count+span.Skip():])
		}
		lane += span.Count
	}
	return nil
}

// outcomes returns each part of the outcome for all lanes.
func (s stored) outcomes(r *store.Reader) (parts [run.OutcomeSize][]float64, err error) {
	for _, span := range s.spans {
		values := make([]float64, span.Count*run.OutcomeSize)
		if err := r.Read(values, span.Block, span.Block.Outcomes, span.Skip()*run.OutcomeSize); err != nil {
			return parts, err
		}
		for i, x := range values {
			parts[i%run.OutcomeSize] = append(parts[i%run.OutcomeSize], x)
		}
	}
	return parts, nil
}

// summarise fills in the statistics of a series.
func (s stored) summarise(ctx context.Context, series *results.Series, point results.Point) error {
	var r store.Reader
	defer r.Close()
	outcomes, err := s.outcomes(&r)
	if err != nil {
		return err
	}
	if point.Tolerance > 0 {
		series.Reach = s.reach(outcomes)
	}
	divergences := slices.DeleteFunc(outcomes[run.DivergedAt], math.IsNaN)
	slices.Sort(divergences)
	series.Diverged = len(divergences)

	records, stride := s.Schedule.Len(), len(s.Metrics)*s.lanes
	series.Curves = nil
	for _, metric := range s.Metrics {
		series.Curves = append(series.Curves, results.Curve{Metric: metric, Rows: make([]results.Row, 0, records)})
	}
	// The main metric may be one that cannot blow up, such as accuracy, so the problem's first counts too.
	watches, unstable := map[int]*growthWatch{}, make([]bool, s.lanes)
	for _, m := range []int{0, slices.Index(s.Metrics, point.Metric)} {
		watches[m] = newGrowthWatch(s.Schedule.Rounds, s.lanes)
	}
	perSlab := min(max(slabBytes/8/max(stride, 1), 1), records)
	slab := make([]float64, perSlab*stride)
	for record := range records {
		if record%perSlab == 0 {
			if err := cmp.Or(ctx.Err(), s.curves(&r, slab[:min(perSlab, records-record)*stride], record)); err != nil {
				return err
			}
		}
		round := s.Schedule.Round(record)
		diverged, _ := slices.BinarySearch(divergences, float64(round+1))
		for m := range series.Curves {
			values := slab[record%perSlab*stride+m*s.lanes:][:s.lanes]
			if w := watches[m]; w != nil {
				w.see(record, round, values, unstable)
			}
			summary := stats.Summarise(values, s.Instances)
			if summary.Diverged = diverged; summary.N+diverged > 0 {
				series.Curves[m].Rows = append(series.Curves[m].Rows, results.Row{Round: round, Summary: summary})
			}
		}
	}
	series.Unstable = len(slices.DeleteFunc(unstable, func(is bool) bool { return !is }))
	return nil
}

// reach overwrites the outcomes that it summarises.
func (s stored) reach(outcomes [run.OutcomeSize][]float64) *results.Reach {
	diverged := 0
	for lane, round := range outcomes[run.DivergedAt] {
		if run.Happened(round) && !run.Happened(outcomes[run.ReachedAt][lane]) {
			diverged++
		}
	}
	r := &results.Reach{
		Rounds:        stats.Summarise(outcomes[run.ReachedAt], s.Instances),
		Transmissions: stats.Summarise(outcomes[run.SentUntilThere], s.Instances),
	}
	r.Rounds.Diverged, r.Transmissions.Diverged = diverged, diverged
	r.Never = float64(s.lanes-r.Rounds.N) / float64(s.lanes)
	return r
}

// collect computes the results from a store that holds every replica. It also
// returns the warnings that it adds to them.
func (m *manifest) collect(ctx context.Context, st *store.Store, threads int) (*results.Results, []string, error) {
	r := m.Run
	r.Series, threads = slices.Clone(r.Series), min(threads, maxCollectors)
	err := parallel.For(ctx, threads, len(r.Series), func(i int) error {
		return m.stored(st, i).summarise(ctx, &r.Series[i], r.Points[r.Series[i].Point])
	})
	if err != nil {
		return nil, nil, err
	}
	markBest(&r)
	if r.Differences, err = m.differences(ctx, st, r.Series, threads); err != nil {
		return nil, nil, err
	}
	if r.Networks, err = m.networksWithErrors(st, r.Series); err != nil {
		return nil, nil, err
	}
	r.Backend, r.Timings.Compute = m.effort(st)
	var warnings []string
	for _, s := range r.Series {
		p := r.Points[s.Point]
		if s.Unstable > 0 {
			warnings = append(warnings, fmt.Sprintf("%s: %d of %d replicas are unstable: they blew up without overflowing, and swamp the means; try a smaller step",
				m.name(s.Point, s.Solver), s.Unstable, p.Replicas*p.Instances))
		}
		if s.Diverged > 0 {
			warnings = append(warnings, fmt.Sprintf("%s: %d of %d replicas diverged, and are left out of the statistics",
				m.name(s.Point, s.Solver), s.Diverged, p.Replicas*p.Instances))
		}
	}
	r.Warnings = slices.Concat(r.Warnings, warnings)
	return &r, warnings, nil
}

// effort returns the back ends that computed the replicas, and the seconds that they took.
func (m *manifest) effort(st *store.Store) (backends string, seconds float64) {
	names := map[string]bool{}
	for _, u := range m.Units {
		for instance := range u.Instances {
			for _, span := range st.Finished(store.Cell{Unit: u.Key, Instance: instance}, u.Replicas) {
				names[span.Block.Backend] = true
				seconds += span.Block.Seconds * float64(span.Count) / float64(span.Block.Count)
			}
		}
	}
	return strings.Join(slices.Sorted(maps.Keys(names)), ","), seconds
}
