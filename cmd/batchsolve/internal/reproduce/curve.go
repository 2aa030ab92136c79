package reproduce

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat"

	"github.com/batchsolve/batchsolve/internal/numeric/stats"
	"github.com/batchsolve/batchsolve/internal/output/figure"
	"github.com/batchsolve/batchsolve/internal/output/report"
	"github.com/batchsolve/batchsolve/internal/output/results"
)

// A curve is one metric of one solver at one point. It runs against rounds and
// bears the solver's label, until changed.
type curve struct {
	figure.Series
	study        *study
	spec         string
	series       results.Series
	keys         []string
	point        results.Point
	metric, cost string
}

// named returns c with another label.
func (c curve) named(label string) curve {
	c.Label = label
	return c
}

// against returns c against the mean of another metric, such as transmissions.
// It undoes mapped.
func (c curve) against(cost string) curve {
	if !slices.Contains(c.series.Metrics, cost) {
		c.study.fail("%s does not count %s", c.series.Solver, cost)
	}
	line := report.Line(c.series, c.metric, cost)
	line.Label, line.Style, line.Dash = c.Label, c.Style, c.Dash
	c.Series, c.cost = line, cost
	return c
}

// mapped returns c with each y, and its interval, replaced by f(x, y), which must rise with y.
func (c curve) mapped(f func(x, y float64) float64) curve {
	for _, ys := range []*[]float64{&c.Y, &c.Low, &c.High, &c.Least} {
		*ys = slices.Clone(*ys)
		for i, y := range *ys {
			(*ys)[i] = f(c.X[i], y)
		}
	}
	return c
}

// swept returns the value of a swept key, which must be a number.
func (c curve) swept(key string) float64 {
	if k := slices.Index(c.keys, key); k >= 0 {
		if v, err := strconv.ParseFloat(c.point.Values[k], 64); err == nil {
			return v
		}
	}
	c.study.fail("%s is not swept over numbers", key)
	return math.NaN()
}

// fact returns a number that the solver derived, such as step or step_bound.
func (c curve) fact(name string) float64 {
	v, ok := c.series.Facts[name]
	if !ok {
		c.study.fail("%s reports no %s", c.series.Solver, name)
	}
	return v
}

// at returns the last recorded value up to x.
func (c curve) at(x float64) estimate {
	for i := len(c.X) - 1; i >= 0; i-- {
		if c.X[i] <= x || math.IsInf(x, 1) {
			e := estimate{c.Y[i], c.Low[i], c.High[i], c.Diverged[i]}
			if math.IsNaN(e.low) {
				e.low, e.high = e.mean, e.mean
			}
			return e
		}
	}
	return exactly(math.NaN())
}

// final returns the last value.
func (c curve) final() estimate { return c.at(math.Inf(1)) }

// firstBelow returns the first recorded x at which the mean is at most level,
// or +Inf. Its interval is where the edges of the band first are.
func (c curve) firstBelow(level float64) estimate {
	first := func(ys []float64) float64 {
		for i, y := range ys {
			if y <= level || math.IsNaN(y) && c.Y[i] <= level {
				return c.X[i]
			}
		}
		return math.Inf(1)
	}
	return estimate{first(c.Y), first(c.Low), first(c.High), c.series.Diverged}
}

// slope returns the least-squares slope of log y against log x, from x = from on.
func (c curve) slope(from float64) float64 {
	var xs, ys []float64
	for i, x := range c.X {
		if x >= from && x > 0 && c.Y[i] > 0 {
			xs, ys = append(xs, math.Log(x)), append(ys, math.Log(c.Y[i]))
		}
	}
	if len(xs) < 2 {
		return math.NaN()
	}
	_, slope := stat.LinearRegression(xs, ys, nil, false)
	return slope
}

// finals returns the final values of curves against a swept key, for a chart with markers.
func finals(label, key string, curves []curve) figure.Series {
	line := figure.Series{Label: label}
	for _, c := range curves {
		e := c.final()
		report.Extend(&line, c.swept(key), stats.Summary{N: 1, Mean: e.mean, Low: e.low, High: e.high, HasInterval: true, Diverged: e.diverged})
	}
	return line
}
