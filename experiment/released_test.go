package experiment

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/solvers"
)

const releasedDir = "testdata/released"

// releasedSpecs returns the specs of the folders in releasedDir, by name.
func releasedSpecs() map[string]*Spec {
	specs := map[string]*Spec{}
	for _, path := range must(filepath.Glob(filepath.Join(releasedDir, "*.yaml"))) {
		specs[strings.TrimSuffix(filepath.Base(path), ".yaml")] = must(Load(path))
	}
	for _, name := range []string{"arrays", "own-solver"} {
		spec := targetSpec(network.Spec{Kind: "ring", Agents: 4, Impairments: network.Impairments{Drop: 0.25}}, 1, 2, 4, 8)
		spec.Rounds, spec.Replicas, spec.Record.Every = 14, 2, 2
		specs[name] = spec
	}
	specs["own-solver"].Solvers = []Solver{{"mine", solverFunc(solvers.DGD{Step: solvers.Step{Size: 0.125}}.Build)}}
	return specs
}

// copyOfReleased returns a copy of a released folder, without the files of its store that match a pattern.
func copyOfReleased(t *testing.T, name, without string) string {
	dir := t.TempDir()
	noError(t, os.CopyFS(dir, os.DirFS(filepath.Join(releasedDir, name))))
	for _, path := range must(filepath.Glob(filepath.Join(dir, "store", without))) {
		noError(t, os.Remove(path))
	}
	return dir
}

// rounded lists the folders, or their solvers as "folder/label", whose last bits may differ
// from the release, with the largest difference. Add a solver if its arithmetic is changed on purpose.
var rounded = map[string]float64{"others": 1e-9}

// sameAsReleased compares the final iterates of r with those that the release stored.
func sameAsReleased(t *testing.T, name string, r *Result) {
	t.Helper()
	released := must(Merge(t.Context(), []string{copyOfReleased(t, name, "*.checkpoint")}, Options{NoReport: true}))
	for _, s := range released.Series {
		want := must(released.State(0, s.Solver)).Float64s()
		got := must(r.State(0, s.Solver)).Float64s()[:len(want)]
		slack := max(rounded[name], rounded[name+"/"+s.Solver])
		if !slices.EqualFunc(got, want, func(a, b float64) bool { return max(a-b, b-a) <= slack }) {
			t.Errorf("%s ends at\n%v, and in the release at\n%v", s.Solver, got, want)
		}
	}
}

func TestFinalIteratesAreThoseOfTheRelease(t *testing.T) {
	for name, spec := range releasedSpecs() {
		for _, backend := range slices.DeleteFunc(Backends(), func(b string) bool { return b == "cuda" }) {
			t.Run(name+"/"+backend, func(t *testing.T) { sameAsReleased(t, name, runSpec(t, spec, Options{Backend: backend})) })
		}
	}
}
