package results

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/internal/numeric/stats"
	"github.com/batchsolve/batchsolve/internal/system/atomicfile"
)

func sample(labels ...string) *Results {
	rows := []Row{
		{0, stats.Summarise([]float64{0.1, 1.0 / 3, 5e-324, 1e300, 1234567}, 1)},
		{5, stats.Summarise([]float64{-2}, 1)},
		{10, stats.Summary{Diverged: 5}},
	}
	r := &Results{
		Format: Format, Spec: json.RawMessage("{}"), Keys: []string{"solvers.step"},
		Points:   []Point{{Values: []string{"-0.5"}, Rounds: 10, Tolerance: 0.01}},
		Networks: []Network{{Points: []int{0}, Agents: 2, Edges: [][2]int{{0, 1}}, Errors: []AgentErrors{{0, labels[0], []float32{1, 0.1}}}}},
	}
	for _, label := range labels {
		r.Series = append(r.Series, Series{
			Solver: label, Metrics: []string{"error"}, Curves: []Curve{{"error", rows}}, Best: true,
			Reach: &Reach{Rounds: rows[1].Summary, Never: 0.8},
		})
		r.Differences = append(r.Differences, Difference{0, label, 0, labels[0], "error", rows[0].Summary})
	}
	return r
}

func write(t *testing.T, r *Results) string {
	dir := t.TempDir()
	var files atomicfile.Set
	if err := cmp.Or(r.Write(&files, dir), files.Commit()); err != nil {
		t.Fatal(err)
	}
	return dir
}

func content(t *testing.T, dir, name string) string {
	text, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestResultsReadBackWholeAndHoldNoFormula(t *testing.T) {
	want := sample("=1+1", "+a", "-b", "@c", " =d", "'e", "''=f", "-inf", `g,"h"`, "i;=j", "α\nβ")
	dir := write(t, want)
	if got, err := Read(dir); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("read %+v with the error %v", got, err)
	}
	for _, name := range []string{CurvesFile, SummaryFile, DifferencesFile} {
		rows, err := csv.NewReader(strings.NewReader(content(t, dir, name))).ReadAll()
		if err != nil {
			t.Fatal(err)
		}
		for _, row := range rows[1:] {
			if row[1] != "-0.5" || strings.ContainsAny(strings.TrimSpace(row[2])[:1], "=+-@") {
				t.Errorf("%s has the row %q", name, row)
			}
		}
	}
}

func TestSummaryFile(t *testing.T) {
	const want = `point,solvers.step,solver,metric,round,n,diverged,mean,std,ci95_low,ci95_high,min,q05,median,q95,max,tolerance,never_reached,best,unstable
0,-0.5,dgd,error,10,0,5,,,,,,,,,,,,true,0
0,-0.5,dgd,rounds-to-tolerance,10,1,0,-2,,,,-2,-2,-2,-2,-2,0.01,0.8,true,0
0,-0.5,dgd,transmissions-to-tolerance,10,0,0,,,,,,,,,,0.01,0.8,true,0
`
	if got := content(t, write(t, sample("dgd")), SummaryFile); got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestAlteredFilesAreExplained(t *testing.T) {
	for _, c := range []struct{ file, old, altered, want string }{
		{RunFile, `"format": 1`, `"format": 2`, "use a newer one"},
		{RunFile, `"point": 0`, `"point": 7`, "belongs to no point"},
		{CurvesFile, ",median,", ",middle,", `no column "median"`},
		{CurvesFile, "5,1,0,-2", "5,1,0,NaN", "line 3: mean"},
		{CurvesFile, "dgd,error,5", "other,error,5", `solver "other"`},
		{DifferencesFile, "dgd,0,dgd", "dgd,3,dgd", "no such point"},
		{NetworkFile, "[0,1]", "[0,2]", "does not fit"},
	} {
		dir := write(t, sample("dgd"))
		if err := os.WriteFile(filepath.Join(dir, c.file), []byte(strings.Replace(content(t, dir, c.file), c.old, c.altered, 1)), 0o666); err != nil {
			t.Fatal(err)
		}
		if _, err := Read(dir); err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), c.file) {
			t.Errorf("%s with %s gives %v", c.file, c.altered, err)
		}
	}
}
