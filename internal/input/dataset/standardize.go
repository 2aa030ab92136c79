package dataset

import (
	"fmt"
	"math"
)

// A standardized test value beyond farOut gets a warning.
const farOut = 1e6

// standardize gives each feature of train the mean 0 and the variance 1, and treats
// test alike. It leaves constant features, since one may be the user's own intercept.
func standardize(train, test *source, profiles []profile, means []float64) (warnings []string) {
	deviations := train.deviations(profiles, means)
	// A sparse feature is centred through the matrix's shift. If it has few zeros, that
	// could cancel its digits, and storing the zeros costs little.
	var shift []float64
	var full []int32
	for j, p := range profiles {
		switch {
		case p.constant():
			means[j], deviations[j] = 0, 1
		case 2*p.zeros < p.count:
			full = append(full, int32(j))
		default:
			if shift == nil {
				shift = make([]float64, train.Dim)
			}
			shift[j], means[j] = -means[j]/deviations[j], 0
		}
	}
	farthest := make([]float64, train.Dim)
	for _, s := range []*source{train, test} {
		if s.Sparse != nil && full != nil {
			s.Sparse = s.Sparse.Filled(full, 0)
		}
		s.eachRow(func(features []int32, values []float64) {
			for e, j := range features {
				if values[e] = (values[e] - means[j]) / deviations[j]; s == test {
					farthest[j] = max(farthest[j], math.Abs(values[e]))
				}
			}
		})
		if s.Sparse != nil && shift != nil {
			s.Sparse = s.Sparse.Filled([]int32{int32(s.Dim)}, 1)
			s.Sparse.Shift = shift
		}
	}
	for j, distance := range farthest {
		if distance > farOut && !profiles[j].constant() {
			warnings = append(warnings, fmt.Sprintf("%s: %s lies up to %.2g standard deviations from its mean in %s, where it barely varies; leave it out%s",
				test.name, train.describe(j), distance, train.name, train.ignoring(j)))
		}
	}
	return warnings
}

// deviations returns the standard deviation of each feature that is not constant.
// It takes squares in units of the feature's span, so that they cannot underflow.
func (s *source) deviations(profiles []profile, means []float64) []float64 {
	square := func(j int, x float64) float64 {
		d := (x - means[j]) / (profiles[j].high - profiles[j].low)
		return d * d
	}
	sums := make([]float64, s.Dim)
	s.eachRow(func(features []int32, values []float64) {
		for e, j := range features {
			sums[j] += square(int(j), values[e])
		}
	})
	for j, p := range profiles {
		if p.zeros > 0 {
			sums[j] += float64(p.zeros) * square(j, 0)
		}
		sums[j] = (p.high - p.low) * math.Sqrt(sums[j]/float64(len(s.lines)))
	}
	return sums
}
