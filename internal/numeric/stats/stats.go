// Package stats summarises the replicas of an experiment.
package stats

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/stat/distuv"
)

// A Summary describes one quantity over replicas. All its numbers are finite.
type Summary struct {
	// N counts the replicas that have a value. If it is zero, only Diverged has a meaning.
	N int
	// Diverged counts the replicas that overflowed, which are not among the N.
	Diverged int
	Mean     float64
	// Std is the sample standard deviation. It has a meaning if N > 1.
	Std float64
	// Low and High bound the 95% confidence interval of the mean if HasInterval
	// is set, and otherwise equal the mean.
	Low         float64
	High        float64
	HasInterval bool

	Min    float64
	Q05    float64
	Median float64
	Q95    float64
	Max    float64
}

// Each passes the numbers of s from Mean to Max to f in order, and says which have a meaning.
func Each(s Summary, f func(present bool, values ...float64)) {
	f(s.N > 0, s.Mean)
	f(s.N > 1, s.Std)
	f(s.HasInterval, s.Low, s.High)
	f(s.N > 0, s.Min, s.Q05, s.Median, s.Q95, s.Max)
}

// Summarise describes values, laid out as [instance][replica], and overwrites
// them. Values that are not finite are left out.
//
// The replicas of one instance are not independent of each other, so with
// several instances the mean and its interval come from the instance means.
func Summarise(values []float64, instances int) Summary {
	kept, ends := compact(values, instances)
	if len(kept) == 0 {
		return Summary{}
	}
	s := Summary{N: len(kept), Min: kept[0], Max: kept[0]}
	for _, x := range kept {
		s.Min, s.Max = min(s.Min, x), max(s.Max, x)
	}
	// Working in units of a power of two loses nothing, and keeps squares in range.
	_, exponent := math.Frexp(max(-s.Min, s.Max))
	unit := math.Ldexp(1, max(exponent-1, -1000))
	mean, std := moments(kept, 1/unit)
	s.Std = finite(std * unit)
	independent := len(kept)
	if instances > 1 {
		means, from := make([]float64, len(ends)), 0
		for i, to := range ends {
			means[i], _ = moments(kept[from:to], 1/unit)
			from = to
		}
		mean, std = moments(means, 1)
		independent = len(means)
	}
	s.Mean = mean * unit
	s.Low, s.High = s.Mean, s.Mean
	if s.HasInterval = independent > 1; s.HasInterval {
		half := float64(critical(independent-1) * std / math.Sqrt(float64(independent)))
		s.Low, s.High = finite((mean-half)*unit), finite((mean+half)*unit)
	}
	s.Q05, s.Median, s.Q95 = quantile(kept, 0.05), quantile(kept, 0.5), quantile(kept, 0.95)
	return s
}

// compact moves the finite values to the front. Ends has the end of each instance that has any.
func compact(values []float64, instances int) (kept []float64, ends []int) {
	kept, ends = values[:0], make([]int, 0, instances)
	replicas := len(values) / instances
	for i := range instances {
		before := len(kept)
		for _, x := range values[i*replicas:][:replicas] {
			if math.Abs(x) <= math.MaxFloat64 {
				kept = append(kept, x)
			}
		}
		if instances > 1 && len(kept) > before {
			ends = append(ends, len(kept))
		}
	}
	return kept, ends
}

// moments returns the mean and the sample standard deviation of scale·values,
// by the corrected two-pass algorithm. Equal values give exactly that value and zero.
func moments(values []float64, scale float64) (mean, std float64) {
	n := float64(len(values))
	for _, x := range values {
		mean += x * scale
	}
	mean /= n
	residual := 0.0
	for _, x := range values {
		residual += x*scale - mean
	}
	mean += residual / n
	squares := 0.0
	for _, x := range values {
		d := x*scale - mean
		squares += float64(d * d) // the conversion forbids fusing, which only some CPUs would do
	}
	return mean, math.Sqrt(squares / max(n-1, 1))
}

func finite(x float64) float64 { return max(-math.MaxFloat64, min(x, math.MaxFloat64)) }

var criticals sync.Map // by degrees of freedom

// critical returns the 97.5% quantile of Student's t distribution.
func critical(freedom int) float64 {
	t, ok := criticals.Load(freedom)
	if !ok {
		t = distuv.StudentsT{Sigma: 1, Nu: float64(freedom)}.Quantile(0.975)
		criticals.Store(freedom, t)
	}
	return t.(float64)
}
