package experiment

import (
	"context"
	"math"
	"slices"

	"github.com/batchsolve/batchsolve/experiment/internal/run"
	"github.com/batchsolve/batchsolve/internal/numeric/stats"
	"github.com/batchsolve/batchsolve/internal/output/results"
	"github.com/batchsolve/batchsolve/internal/output/store"
)

// tieMargin is the share by which costs may differ and still tie: about what tuning and the recorded rounds can resolve.
const tieMargin = 0.02

// A contender is a series, with what each replica is ranked by.
type contender struct {
	results.Rank
	instances int
	// standing orders the contenders. Those that tie agree in all but its last number, which is the mean of values.
	standing, values []float64
}

// rank orders the solvers at each point, or at their best points in each group, if the spec names a cost.
func (m *manifest) rank(ctx context.Context, st *store.Store, r *results.Results) (ranking []results.Rank, err error) {
	var reader store.Reader
	defer reader.Close()
	fields := make([][]contender, len(r.Points))
	for i, s := range r.Series {
		point, field := r.Points[s.Point], s.Point
		if m.Tuned {
			field = point.Group
		}
		if point.Cost == "" || m.Tuned && !s.Best {
			continue
		}
		c, err := m.stored(st, i).contender(ctx, &reader, s, point)
		if err != nil {
			return nil, err
		}
		c.Group = field
		fields[field] = append(fields[field], c)
	}
	for _, field := range fields {
		slices.SortStableFunc(field, func(a, b contender) int { return slices.Compare(a.standing, b.standing) })
		leader := 0
		for i, c := range field {
			if !c.ties(field[leader]) {
				leader = i
			}
			c.Rank.Rank = leader + 1
			ranking = append(ranking, c.Rank)
		}
	}
	return ranking, nil
}

// contender ranks by the share that never reaches the tolerance, and then by the cost to it.
// If none reaches it, the share that is lost and the final main metric decide.
func (s stored) contender(ctx context.Context, r *store.Reader, series results.Series, point results.Point) (contender, error) {
	c := contender{Rank: results.Rank{Point: series.Point, Solver: series.Solver, Cost: point.Cost, Effort: series.Effort(point.Cost)}, instances: s.Instances}
	if series.Reach != nil {
		c.Never = series.Reach.Never
	}
	if c.Effort.N > 0 {
		outcomes, err := s.outcomes(r)
		if err == nil {
			c.values, err = s.costsAt(ctx, r, point.Cost, outcomes[run.ReachedAt])
		}
		c.standing = []float64{0, c.Never, c.Effort.Mean}
		return c, err
	}
	last := series.Curve(point.Metric).Last().Summary
	if series.Reach == nil {
		c.Cost, c.Effort = "final "+point.Metric, last
	}
	if results.HigherIsBetter(point.Metric) {
		last.Mean = -last.Mean
	}
	c.standing = []float64{1, float64(series.Diverged+series.Unstable) / float64(s.lanes), last.Mean}
	e, err := s.ending(r, series)
	if i := slices.Index(s.Metrics, point.Metric); i >= 0 && err == nil {
		c.values = e.values[i]
	}
	return c, err
}

// ties reports whether the replicas, compared in pairs, leave it open which of two is better.
func (c contender) ties(other contender) bool {
	if !slices.Equal(c.standing[:2], other.standing[:2]) {
		return false
	}
	if math.Abs(c.standing[2]-other.standing[2]) <= tieMargin*math.Abs(other.standing[2]) {
		return true
	}
	differences := make([]float64, min(len(c.values), len(other.values)))
	for lane := range differences {
		differences[lane] = c.values[lane] - other.values[lane]
	}
	d := stats.Summarise(differences, c.instances)
	return d.HasInterval && d.Low <= 0 && d.High >= 0
}

// costsAt returns what each lane had spent at its own round, or NaN if that is.
func (s stored) costsAt(ctx context.Context, r *store.Reader, cost string, rounds []float64) ([]float64, error) {
	if cost == results.Rounds {
		return slices.Clone(rounds), nil
	}
	spent, m := slices.Repeat([]float64{math.NaN()}, s.lanes), slices.Index(s.Metrics, cost)
	if m < 0 {
		return spent, nil
	}
	err := s.eachRecord(ctx, r, s.Schedule.Len(), func(record int, values []float64) {
		for lane, round := range rounds {
			if round == float64(s.Schedule.Round(record)) {
				spent[lane] = values[m*s.lanes+lane]
			}
		}
	})
	return spent, err
}
