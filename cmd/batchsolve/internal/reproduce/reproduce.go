// Package reproduce reruns the experiments of the papers that batchsolve
// implements, draws their figures, and holds their claims against the results.
//
// Each paper has one file, which registers its figures, and ordinary specs in
// the folder specs. A figure's study selects curves from the runs of its specs,
// plots them and states claims; the verdicts are computed in claim.go.
package reproduce

import (
	"cmp"
	"embed"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/batchsolve/batchsolve/internal/output/figure"
	"github.com/batchsolve/batchsolve/internal/output/results"
)

//go:embed specs
var specFiles embed.FS

// A Figure is a figure or an example of a paper.
type Figure struct {
	// Name is what the user types, such as yuan-1.
	Name string `json:"name"`
	// Source gives the authors and the place in their paper.
	Source string `json:"source"`
	// Title says what the figure shows.
	Title string `json:"title"`
	// Specs are the files in specs that it needs, without .yaml. Figures may share them.
	Specs []string `json:"specs"`

	study func(s *study)
}

var registered []Figure

func register(figures ...Figure) { registered = append(registered, figures...) }

// Figures returns all figures, by name.
func Figures() []Figure {
	return slices.SortedFunc(slices.Values(registered), func(a, b Figure) int { return cmp.Compare(a.Name, b.Name) })
}

// Select returns the figures that a name stands for: one figure, those of a
// paper (yuan, for yuan-1 and so on), or all.
func Select(name string) ([]Figure, error) {
	var chosen []Figure
	var names []string
	for _, f := range Figures() {
		if f.Name == name {
			return []Figure{f}, nil
		}
		if name == "all" || strings.HasPrefix(f.Name, name+"-") {
			chosen = append(chosen, f)
		}
		names = append(names, f.Name)
	}
	if chosen == nil {
		return nil, fmt.Errorf("there is no figure %q; choose all, or one of %s", name, strings.Join(names, ", "))
	}
	return chosen, nil
}

// SpecNames returns the specs of the figures that a name selects, or else the
// one spec that it names, with or without .yaml.
func SpecNames(name string) ([]string, error) {
	figures, err := Select(name)
	if err != nil {
		name = strings.TrimSuffix(name, ".yaml")
		if _, missing := Spec(name); missing != nil {
			return nil, err
		}
		return []string{name}, nil
	}
	var names []string
	for _, f := range figures {
		names = append(names, f.Specs...)
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}

// Spec returns the text of one of the figures' specs.
func Spec(name string) ([]byte, error) { return specFiles.ReadFile("specs/" + name + ".yaml") }

// A Reproducer reproduces figures into a folder, and runs each spec once.
type Reproducer struct {
	Dir string
	// Formats are those of the figures.
	Formats []string
	// Run runs a spec, and leaves its results in dir.
	Run func(name string, spec []byte, dir string) error

	runs map[string]*results.Results
}

// An Outcome is what came of a figure.
type Outcome struct {
	Figure
	Files  []string `json:"files"`
	Claims []Claim  `json:"claims"`
	// Notes say how to read the claims.
	Notes []string `json:"notes,omitempty"`
}

// Reproduce runs the specs of f into Dir/runs, and draws it in Dir.
func (r *Reproducer) Reproduce(f Figure) (Outcome, error) {
	s := study{dir: r.runsDir(), runs: map[string]*results.Results{}}
	for _, name := range f.Specs {
		run, err := r.results(name)
		if err != nil {
			return Outcome{}, err
		}
		s.runs[name] = run
	}
	if f.study(&s); s.err != nil {
		return Outcome{}, fmt.Errorf("%s: %w", f.Name, s.err)
	}
	outcome := Outcome{Figure: f, Claims: s.claims, Notes: s.notes}
	stem := filepath.Join(r.Dir, f.Name)
	for _, format := range r.Formats {
		outcome.Files = append(outcome.Files, stem+"."+format)
	}
	return outcome, figure.Save(s.panels, stem, r.Formats...)
}

func (r *Reproducer) runsDir() string { return filepath.Join(r.Dir, "runs") }

func (r *Reproducer) results(name string) (*results.Results, error) {
	if run := r.runs[name]; run != nil {
		return run, nil
	}
	spec, err := Spec(name)
	if err != nil {
		return nil, err
	}
	dir := filepath.Join(r.runsDir(), name)
	if err := os.MkdirAll(filepath.Dir(dir), 0o777); err != nil {
		return nil, err
	}
	if err := r.Run(name+".yaml", spec, dir); err != nil {
		return nil, err
	}
	run, err := results.Read(dir)
	if err != nil {
		return nil, err
	}
	if r.runs == nil {
		r.runs = map[string]*results.Results{}
	}
	r.runs[name] = run
	return run, nil
}
