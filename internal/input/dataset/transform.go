package dataset

import (
	"fmt"
	"math"
	"slices"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

const (
	// Features whose sizes differ by more than this factor get a warning.
	scaleRatio = 100
	// Beyond largestValue, squares and their sums would overflow.
	largestValue = 1e100
	// Values within this share of each other differ by rounding: that of a few dozen operations, or to 15 digits.
	roundingShare = 0x1p-46
	// A standardized test value beyond farOut gets a warning.
	farOut = 1e6
)

// A profile summarises the values of a feature that are not missing.
type profile struct {
	count          int
	sum, low, high float64
}

func (p profile) size() float64 { return max(-p.low, p.high) }

// constant reports whether the values differ at most by rounding. Whole numbers below 2⁵³ have none.
func (p profile) constant() bool {
	whole := p.low == math.Trunc(p.low) && p.high == math.Trunc(p.high) && p.size() < 1<<53
	return p.low == p.high || p.high-p.low <= roundingShare*p.size() && !whole
}

// mean returns the mean of feature j, whose profile is p.
func (s *source) mean(j int, p profile) float64 {
	if p.low == p.high || p.high-p.low > 1e-10*p.size() {
		return p.sum / float64(p.count)
	}
	// The rounding errors of the plain sum could exceed the spread.
	excess := 0.0
	s.column(j, func(x *float64) {
		if !math.IsNaN(*x) {
			excess += *x - p.low
		}
	})
	return p.low + excess/float64(p.count)
}

func (s *source) profiles() []profile {
	profiles := slices.Repeat([]profile{{low: math.Inf(1), high: math.Inf(-1)}}, s.Dim)
	for k := range s.lines {
		for j, x := range s.Features[k*s.Dim:][:s.Dim] {
			if p := &profiles[j]; !math.IsNaN(x) {
				p.count, p.sum, p.low, p.high = p.count+1, p.sum+x, min(p.low, x), max(p.high, x)
			}
		}
	}
	return profiles
}

// transform fills in, standardizes and extends the features of both sources, by
// the statistics of the first.
func transform(train, test *source, o Options) (warnings []string, err error) {
	profiles, rows := train.profiles(), len(train.lines)
	if k := slices.IndexFunc(train.Targets, func(y float64) bool { return math.Abs(y) > largestValue }); k >= 0 {
		return nil, schema.Errorf("file", "%s: line %d: the target is beyond %g; rescale or correct it", train.name, train.lines[k], largestValue)
	}
	filled := 0
	for j, p := range profiles {
		switch {
		case p.count == 0:
			return nil, schema.Errorf("missing", "%s: %s has no values to take the mean of; leave it out%s", train.name, train.describe(j), train.ignoring(j))
		case p.size() > largestValue:
			return nil, schema.Errorf("file", "%s: %s has values beyond %g; rescale or correct them", train.name, train.describe(j), largestValue)
		case train.key != nil && train.countsRows(j):
			warnings = append(warnings, fmt.Sprintf("%s: %s only numbers the rows, yet is used as a feature; leave it out%s", train.name, train.describe(j), train.ignoring(j)))
		}
		mean := train.mean(j, p)
		if o.Missing == "mean" {
			filled += rows - p.count
			fill := func(x *float64) {
				if math.IsNaN(*x) {
					*x = mean
				}
			}
			train.column(j, fill)
			test.column(j, fill)
		}
		switch {
		case !o.Standardize || p.low == p.high: // a constant feature may be the user's own intercept
		case p.constant():
			train.notes = append(train.notes, fmt.Sprintf("%s: %s is constant but for rounding, and was not standardized", train.name, train.describe(j)))
		default:
			if farthest := standardize(train, test, j, mean, p.high-p.low); farthest > farOut {
				warnings = append(warnings, fmt.Sprintf("%s: %s lies up to %.2g standard deviations from its mean in %s, where it barely varies; leave it out%s",
					test.name, train.describe(j), farthest, train.name, train.ignoring(j)))
			}
		}
	}
	if filled > 0 {
		train.notes = append(train.notes, fmt.Sprintf("%s: filled %d missing cells with their columns' means", train.name, filled))
	}
	if warning := train.scaleWarning(profiles); warning != "" && !o.Standardize {
		warnings = append(warnings, warning)
	}
	if o.Intercept {
		train.addIntercept()
		test.addIntercept()
	}
	return warnings, nil
}

// standardize takes squares in units of span, so that they cannot underflow.
// It returns the largest size of a test value.
func standardize(train, test *source, j int, mean, span float64) (farthest float64) {
	squares := 0.0
	train.column(j, func(x *float64) { d := (*x - mean) / span; squares += d * d })
	deviation := span * math.Sqrt(squares/float64(len(train.lines)))
	scale := func(x *float64) { *x = (*x - mean) / deviation }
	train.column(j, scale)
	test.column(j, func(x *float64) { scale(x); farthest = max(farthest, math.Abs(*x)) })
	return farthest
}

func (s *source) ignoring(j int) string {
	if s.key == nil {
		return ""
	}
	return fmt.Sprintf(" with ignore: [%s]", s.key(j))
}

// countsRows reports whether a feature is 0, 1, 2, … or 1, 2, 3, …, as an exported index is.
func (s *source) countsRows(j int) bool {
	first := s.Features[j]
	for k := range s.lines {
		if s.Features[k*s.Dim+j] != first+float64(k) {
			return false
		}
	}
	return len(s.lines) > 4 && (first == 0 || first == 1)
}

func (s *source) scaleWarning(profiles []profile) string {
	if s.key == nil && len(s.lines) < 10 {
		return "" // a few random draws can differ by any factor
	}
	large, small := 0, 0
	for j, p := range profiles {
		if p.size() > profiles[large].size() {
			large = j
		}
		if p.size() > 0 && p.size() < profiles[small].size() || profiles[small].size() == 0 {
			small = j
		}
	}
	if len(profiles) == 0 || profiles[large].size() <= scaleRatio*profiles[small].size() {
		return ""
	}
	warning := fmt.Sprintf("%s: the features are badly scaled, so gradient methods will be slow: %s reaches %.3g and %s only %.3g; set standardize: true",
		s.name, s.describe(large), profiles[large].size(), s.describe(small), profiles[small].size())
	if s.key != nil {
		warning += ", and if the first is an id, leave it out" + s.ignoring(large)
	}
	return warning
}

func (s *source) addIntercept() {
	extended := make([]float64, 0, len(s.lines)*(s.Dim+1))
	for k := range s.lines {
		extended = append(append(extended, s.Features[k*s.Dim:][:s.Dim]...), 1)
	}
	s.Features, s.Dim = extended, s.Dim+1
}
