package reproduce

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/batchsolve/batchsolve/internal/output/figure"
	"github.com/batchsolve/batchsolve/internal/output/report"
	"github.com/batchsolve/batchsolve/internal/output/results"
)

// A study turns the runs of a figure's specs into panels and claims. It keeps
// the first error, such as a curve that does not exist, so that the code of a
// figure reads straight through.
type study struct {
	dir    string // holds a folder for each of runs
	runs   map[string]*results.Results
	panels figure.Panels
	claims []Claim
	notes  []string
	err    error
}

func (s *study) fail(format string, args ...any) { s.err = cmp.Or(s.err, fmt.Errorf(format, args...)) }

// curves returns the curves of a metric in the run of a spec, by point and then
// by solver. Each of where is a solver's label or "key=value" of the sweep, and
// keeps only the curves that match.
func (s *study) curves(spec, metric string, where ...string) []curve {
	var found []curve
	run := cmp.Or(s.runs[spec], &results.Results{})
	for _, series := range run.Series {
		c := curve{study: s, spec: spec, series: series, keys: run.Keys, point: run.Points[series.Point], metric: metric}
		tags := []string{series.Solver}
		for k, key := range run.Keys {
			tags = append(tags, key+"="+c.point.Values[k])
		}
		unmet := func(condition string) bool { return !slices.Contains(tags, condition) }
		if slices.Contains(series.Metrics, metric) && !slices.ContainsFunc(where, unmet) {
			c.Series = report.Line(series, metric, report.Rounds)
			found = append(found, c)
		}
	}
	if found == nil {
		s.fail("%s has no curve of %s for %q", spec, metric, where)
		return []curve{{study: s}}
	}
	return found
}

// curve is like curves, where just one matches.
func (s *study) curve(spec, metric string, where ...string) curve {
	found := s.curves(spec, metric, where...)
	if len(found) > 1 {
		s.fail("%s has %d curves of %s for %q, not one", spec, len(found), metric, where)
	}
	return found[0]
}

// plot adds a panel: the chart, with curves after its own series. Axes without
// a label take theirs from the first curve.
func (s *study) plot(chart figure.Chart, curves ...curve) {
	for _, c := range curves {
		chart.X.Label = cmp.Or(chart.X.Label, c.cost, report.Rounds)
		chart.Y.Label = cmp.Or(chart.Y.Label, c.metric)
		chart.Series = append(chart.Series, c.Series)
	}
	s.panels = append(s.panels, chart)
}

// note adds a remark under the claims, such as a departure from the paper's setting.
func (s *study) note(format string, args ...any) {
	s.notes = append(s.notes, fmt.Sprintf(format, args...))
}
