package results

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/batchsolve/batchsolve/internal/numeric/stats"
)

// Read reads the results that [Results.Write] left in a folder.
func Read(dir string) (*Results, error) {
	r := &Results{}
	for _, file := range []struct {
		name     string
		optional bool
		read     func(io.Reader) error
	}{
		{RunFile, false, r.readRun},
		{CurvesFile, false, r.readCurves},
		{DifferencesFile, true, r.readDifferences},
		{NetworkFile, true, r.readNetworks},
	} {
		path := filepath.Join(dir, file.name)
		f, err := os.Open(path)
		switch missing := errors.Is(err, fs.ErrNotExist); {
		case missing && file.optional:
			continue
		case missing:
			return nil, fmt.Errorf("%s has no %s; give the folder of a finished run, or merge its shards first", dir, file.name)
		case err != nil:
			return nil, err
		}
		if err := cmp.Or(file.read(f), f.Close()); err != nil {
			if r.Format > Format {
				return nil, fmt.Errorf("%s has format %d, and this batchsolve reads up to %d; use a newer one", path, r.Format, Format)
			}
			return nil, fmt.Errorf("%s: %w; batchsolve merge writes the file again", path, err)
		}
	}
	return r, nil
}

// ReadRun reads run.json alone, so the curves have no rows.
func ReadRun(dir string) (*Results, error) {
	f, err := os.Open(filepath.Join(dir, RunFile))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	r := &Results{}
	return r, r.readRun(f)
}

func (r *Results) readRun(in io.Reader) error {
	if err := json.NewDecoder(in).Decode(r); err != nil {
		return err
	}
	if r.Format != Format {
		return fmt.Errorf("format %d is unknown", r.Format)
	}
	for i, p := range r.Points {
		if len(p.Values) != len(r.Keys) {
			return fmt.Errorf("point %d has %d values for %d keys", i, len(p.Values), len(r.Keys))
		}
	}
	if slices.ContainsFunc(r.Ranking, func(entry Rank) bool { return !r.hasPoint(entry.Point) }) ||
		slices.ContainsFunc(r.Scalings, func(s Scaling) bool { return slices.ContainsFunc(s.Points, func(p int) bool { return !r.hasPoint(p) }) }) {
		return errors.New("a ranking or a scaling names a point that does not exist")
	}
	for i, s := range r.Series {
		if found := s.Search; found != nil && (len(found.Values) != len(found.Keys) || slices.ContainsFunc(found.Trials, func(t Trial) bool { return len(t.Values) != len(found.Keys) })) {
			return fmt.Errorf("the tuning of series %d does not have a value for each key", i)
		}
		if !r.hasPoint(s.Point) {
			return fmt.Errorf("series %d belongs to no point", i)
		}
		for _, metric := range s.Metrics {
			r.Series[i].Curves = append(r.Series[i].Curves, Curve{Metric: metric})
		}
	}
	return nil
}

func (r *Results) hasPoint(point int) bool { return point >= 0 && point < len(r.Points) }

func (r *Results) readNetworks(in io.Reader) error {
	if err := json.NewDecoder(in).Decode(&r.Networks); err != nil {
		return err
	}
	for i, n := range r.Networks {
		badEdge := func(e [2]int) bool { return min(e[0], e[1]) < 0 || max(e[0], e[1]) >= n.Agents }
		badErrors := func(e AgentErrors) bool { return len(e.Values) != n.Agents || !r.hasPoint(e.Point) }
		if slices.ContainsFunc(n.Edges, badEdge) || slices.ContainsFunc(n.Errors, badErrors) ||
			n.Names != nil && len(n.Names) != n.Agents || n.Positions != nil && len(n.Positions) != n.Agents {
			return fmt.Errorf("network %d does not fit its %d agents", i, n.Agents)
		}
	}
	return nil
}

func (r *Results) readCurves(in io.Reader) error {
	type name struct {
		point          int
		solver, metric string
	}
	curves := map[name]*Curve{}
	for _, s := range r.Series {
		for i, c := range s.Curves {
			// encoding/csv reads \r\n as \n, even within quotes.
			curves[name{s.Point, strings.ReplaceAll(s.Solver, "\r\n", "\n"), c.Metric}] = &s.Curves[i]
		}
	}
	return readTable(in, func(row *record) {
		n := name{row.integer("point"), row.text("solver"), row.text("metric")}
		if c := curves[n]; c != nil {
			c.Rows = append(c.Rows, Row{row.integer("round"), row.summary()})
		} else {
			row.fail("%s has no metric %q of solver %q at point %d", RunFile, n.metric, n.solver, n.point)
		}
	})
}

func (r *Results) readDifferences(in io.Reader) error {
	return readTable(in, func(row *record) {
		d := Difference{row.integer("point"), row.text("solver"), row.integer("versus_point"), row.text("versus"), row.text("metric"), row.summary()}
		if !r.hasPoint(d.Point) || !r.hasPoint(d.VersusPoint) {
			row.fail("%s has no such point", RunFile)
		}
		r.Differences = append(r.Differences, d)
	})
}

// A record is a row of a table. It keeps the first error in reading its cells.
type record struct {
	columns map[string]int
	cells   []string
	err     error
}

func readTable(in io.Reader, each func(*record)) error {
	reader := csv.NewReader(in)
	reader.ReuseRecord = true
	header, err := reader.Read()
	if err != nil {
		return fmt.Errorf("no header: %w", err)
	}
	row := record{columns: map[string]int{}}
	for i, name := range header {
		row.columns[strings.TrimPrefix(name, "\ufeff")] = i
	}
	for {
		if row.cells, err = reader.Read(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if each(&row); row.err != nil {
			line, _ := reader.FieldPos(0)
			return fmt.Errorf("line %d: %w", line, row.err)
		}
	}
}

func (r *record) fail(format string, args ...any) {
	r.err = cmp.Or(r.err, fmt.Errorf(format, args...))
}

func (r *record) text(column string) string {
	i, ok := r.columns[column]
	if !ok {
		r.fail("there is no column %q", column)
		return ""
	}
	if cell := r.cells[i]; looksLikeFormula(cell) {
		return strings.TrimPrefix(cell, "'")
	}
	return r.cells[i]
}

func (r *record) integer(column string) int {
	n, err := strconv.Atoi(r.text(column))
	if err != nil || n < 0 {
		r.fail("%s is %q, not a count", column, r.text(column))
	}
	return n
}

func (r *record) number(column string) float64 {
	x, err := strconv.ParseFloat(r.text(column), 64)
	if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
		r.fail("%s is %q, not a finite number", column, r.text(column))
	}
	return x
}

func (r *record) summary() stats.Summary {
	return stats.Parse(r.integer("n"), r.integer("diverged"), r.text("ci95_low") != "", r.number)
}
