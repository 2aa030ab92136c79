package experiment

import (
	"math"
	"slices"

	"github.com/batchsolve/batchsolve/internal/output/results"
	"github.com/batchsolve/batchsolve/problems"
)

// A schedule lists the rounds that are recorded: 0, the last, and those between
// that Every divides or, with logarithmic spacing, that Marks holds.
type schedule struct {
	Rounds int   `json:"rounds"`
	Every  int   `json:"every,omitempty"`
	Marks  []int `json:"marks,omitempty"`
}

func newSchedule(rounds int, r Record) schedule {
	if r.Spacing != "log" {
		if r.Every == 0 {
			r.Every = max(rounds/100, 1)
		}
		return schedule{Rounds: rounds, Every: min(r.Every, rounds)}
	}
	marks := []int{0}
	for k := 0.0; marks[len(marks)-1] < rounds; k++ {
		marks = append(marks, int(min(math.Round(math.Pow(10, k/20)), float64(rounds))))
	}
	return schedule{Rounds: rounds, Marks: slices.Compact(marks)}
}

// len returns the number of records.
func (s schedule) len() int { return s.upTo(s.Rounds) }

// upTo returns the number of records up to and including a round.
func (s schedule) upTo(round int) int {
	if s.Every == 0 {
		n, _ := slices.BinarySearch(s.Marks, round+1)
		return n
	}
	if round == s.Rounds {
		return (round-1)/s.Every + 2
	}
	return round/s.Every + 1
}

// round returns the round of a record.
func (s schedule) round(record int) int {
	if s.Every == 0 {
		return s.Marks[record]
	}
	return min(record*s.Every, s.Rounds)
}

const (
	defaultMetrics = "default"
	transmissions  = "transmissions"
)

// namedMetrics returns all metrics that are recorded, or nil if the problem has a say in that.
func namedMetrics(r Record) []string {
	if len(r.Metrics) == 0 || slices.Contains(r.Metrics, defaultMetrics) || r.Metric == "" && r.Tolerance != 0 {
		return nil
	}
	if r.Metric != "" {
		return append(slices.Clone(r.Metrics), r.Metric)
	}
	return r.Metrics
}

// chooseMetrics returns the main metric, and the metrics to ask a solver for.
func chooseMetrics(r Record, p *problems.Problem) (main string, wanted []string) {
	wanted = slices.Clone(r.Metrics)
	if len(wanted) == 0 {
		wanted = []string{defaultMetrics}
	}
	main = r.Metric
	if metrics := p.Metrics(); main == "" && len(metrics) > 0 {
		main = metrics[0].Name
		if r.Tolerance == 0 && !slices.Contains(wanted, main) && !slices.Contains(wanted, defaultMetrics) {
			main = wanted[0]
		}
	}
	if wanted = append(wanted, main); r.Tolerance > 0 {
		wanted = append(wanted, transmissions)
	}
	return main, wanted
}

// A unit is the work behind a series. Series that differ only in their label,
// or in swept keys that do not concern them, share one.
type unit struct {
	// Key is a hash of Settings, which hold all that decides a replica's values.
	Key      string   `json:"key"`
	Settings settings `json:"settings"`

	Replicas  int      `json:"replicas"`
	Instances int      `json:"instances"`
	Schedule  schedule `json:"schedule"`
	Metrics   []string `json:"metrics"`
	// State is the shape of a replica's iterates, if they are kept.
	State [2]int `json:"state,omitzero"`

	recipe    recipe
	seed      uint64
	main      string
	tolerance float64
	stop      bool
	drawn     bool // the first replica keeps its agents' errors
}

func (u *unit) stateSize() int { return u.State[0] * u.State[1] }

// curveSize returns the numbers that one replica records.
func (u *unit) curveSize() int { return u.Schedule.len() * len(u.Metrics) }

// meets reports whether a value of the main metric is within the tolerance.
func (u *unit) meets(value float64) bool {
	if results.HigherIsBetter(u.main) {
		return value >= u.tolerance
	}
	return value <= u.tolerance
}

// The outcome of a replica is three numbers, each NaN until it happens.
const (
	divergedAt     = iota // the first recorded round with an overflow
	reachedAt             // the first recorded round within the tolerance
	sentUntilThere        // the transmissions up to that round
	outcomeSize
)

func happened(outcome float64) bool { return !math.IsNaN(outcome) }
