package results

import (
	"encoding/json"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/batchsolve/batchsolve/internal/numeric/stats"
	"github.com/batchsolve/batchsolve/internal/system/atomicfile"
)

// The files of a result folder.
const (
	CurvesFile      = "curves.csv"
	SummaryFile     = "summary.csv"
	DifferencesFile = "differences.csv"
	NetworkFile     = "network.json"
	RatesFile       = "rates.csv"
	ScalingFile     = "scaling.csv"
	RankingFile     = "ranking.csv"
	SpecFile        = "spec.yaml"
	RunFile         = "run.json"
)

// Files lists all that [Results.Write] may write. Only a comparison takes the name spec.yaml.
func (r *Results) Files() []string {
	names := []string{RunFile, CurvesFile, SummaryFile, DifferencesFile, NetworkFile}
	for name, taken := range map[string]bool{
		RatesFile: r.hasFits(), ScalingFile: len(r.Scalings) > 0, RankingFile: len(r.Points) > 0 && r.Points[0].Cost != "", SpecFile: r.Comparison != nil,
	} {
		if taken {
			names = append(names, name)
		}
	}
	return names
}

// Write adds the files of the results in a folder to a set. Of those, run.json
// comes last, so that it marks a complete set.
func (r *Results) Write(files *atomicfile.Set, dir string) error {
	for _, file := range []struct {
		name   string
		wanted bool
		write  func(io.Writer) error
	}{
		{CurvesFile, true, r.WriteCurves},
		{SummaryFile, true, r.writeSummary},
		{DifferencesFile, len(r.Differences) > 0, r.writeDifferences},
		{NetworkFile, len(r.Networks) > 0, func(w io.Writer) error { return json.NewEncoder(w).Encode(r.Networks) }},
		{RatesFile, r.hasFits(), r.writeRates},
		{ScalingFile, len(r.Scalings) > 0, r.writeScalings},
		{RankingFile, len(r.Ranking) > 0, r.writeRanking},
		{SpecFile, r.Comparison != nil && r.Repeat != "", func(w io.Writer) error {
			_, err := io.WriteString(w, r.Repeat)
			return err
		}},
		{RunFile, true, r.writeRun},
	} {
		if !file.wanted {
			continue
		}
		if err := files.Write(filepath.Join(dir, file.name), file.write); err != nil {
			return err
		}
	}
	return nil
}

func (r *Results) writeRun(w io.Writer) error {
	e := json.NewEncoder(w)
	e.SetIndent("", "  ")
	e.SetEscapeHTML(false)
	return e.Encode(r)
}

func (r *Results) newTable(w io.Writer, before []string, after ...string) *table {
	t := &table{w: w}
	t.text(slices.Concat([]string{"point"}, r.Keys, []string{"solver"}, before, stats.Names(), after)...)
	t.end()
	return t
}

// begin starts a row with the cells that name a series.
func (r *Results) begin(t *table, point int, solver string) {
	t.integer(point)
	t.text(r.Points[point].Values...)
	t.text(solver)
}

// WriteCurves writes the content of curves.csv.
func (r *Results) WriteCurves(w io.Writer) error {
	t := r.newTable(w, []string{"metric", "round"})
	for _, s := range r.Series {
		for _, c := range s.Curves {
			r.begin(t, s.Point, s.Solver)
			t.text(c.Metric)
			names := len(t.row)
			for _, row := range c.Rows {
				t.row = t.row[:names]
				t.integer(row.Round)
				t.summary(row.Summary)
				t.end()
			}
			t.row = t.row[:0]
		}
	}
	return t.err
}

func (r *Results) writeSummary(w io.Writer) error {
	t := r.newTable(w, []string{"metric", "round"}, "tolerance", "never_reached", "best", "unstable")
	for _, s := range r.Series {
		point := r.Points[s.Point]
		write := func(metric string, row Row, reach *Reach) {
			r.begin(t, s.Point, s.Solver)
			t.text(metric)
			t.integer(row.Round)
			t.summary(row.Summary)
			if reach == nil {
				t.text("", "")
			} else {
				t.numbers(true, point.Tolerance, reach.Never)
			}
			t.text(strconv.FormatBool(s.Best))
			t.integer(s.Unstable)
			t.end()
		}
		for _, c := range s.Curves {
			if last := c.Last(); last.Round == point.Rounds {
				write(c.Metric, last, nil)
			}
		}
		if s.Reach != nil {
			write(RoundsToTolerance, Row{point.Rounds, s.Reach.Rounds}, s.Reach)
			write(TransmissionsToTolerance, Row{point.Rounds, s.Reach.Transmissions}, s.Reach)
			for _, cost := range slices.Sorted(maps.Keys(s.Efforts)) {
				write(ToTolerance(cost), Row{point.Rounds, s.Efforts[cost]}, s.Reach)
			}
		}
	}
	return t.err
}

func (r *Results) writeDifferences(w io.Writer) error {
	t := r.newTable(w, []string{"versus_point", "versus", "metric"})
	for _, d := range r.Differences {
		r.begin(t, d.Point, d.Solver)
		t.integer(d.VersusPoint)
		t.text(d.Versus, d.Metric)
		t.summary(d.Summary)
		t.end()
	}
	return t.err
}
