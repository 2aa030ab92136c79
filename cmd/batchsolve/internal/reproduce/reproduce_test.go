package reproduce

import (
	"context"
	"flag"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/experiment"
)

var (
	everyFigure  = flag.Bool("figures", false, "reproduce every figure, which takes minutes")
	quickFigures = flag.Bool("verdicts", false, "reproduce the quicker figures, and check their verdicts")
)

func TestSpecsAreValidAndUsed(t *testing.T) {
	used, err := SpecNames("all")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range used {
		text, err := Spec(name)
		if err == nil {
			_, err = experiment.Parse(name+".yaml", text)
		}
		if err != nil {
			t.Error(err)
		}
	}
	files, _ := specFiles.ReadDir("specs")
	for _, file := range files {
		if !slices.Contains(used, strings.TrimSuffix(file.Name(), ".yaml")) {
			t.Errorf("no figure uses %s", file.Name())
		}
	}
}

func TestEveryFigure(t *testing.T) {
	if !*everyFigure {
		t.Skip("give -figures to run")
	}
	r := reproducer(t)
	for _, f := range Figures() {
		outcome, err := r.Reproduce(f)
		if err != nil || len(outcome.Claims) == 0 {
			t.Errorf("%s: %d claims, %v", f.Name, len(outcome.Claims), err)
		}
		if _, err := os.Stat(filepath.Join(r.Dir, f.Name+".svg")); err != nil {
			t.Error(err)
		}
	}
}

func reproducer(t *testing.T) *Reproducer {
	return &Reproducer{Dir: t.TempDir(), Formats: []string{"svg"}, Run: func(name string, text []byte, dir string) error {
		spec, err := experiment.Parse(name, text)
		if err == nil {
			_, err = experiment.Run(context.Background(), spec, experiment.Options{Dir: dir, NoReport: true})
		}
		return err
	}}
}

// The verdicts are those of docs/reproduction, in the order of the claims.
func TestQuickFigures(t *testing.T) {
	if !*quickFigures {
		t.Skip("give -verdicts to run")
	}
	r := reproducer(t)
	for name, want := range map[string][]Verdict{
		"koppel-1":          {Roughly, Fails, Holds, Fails, Holds, Fails, Fails, Holds, Fails, Holds},
		"koppel-2":          {Undecided, Fails, Fails, Fails, Holds, Fails, Fails},
		"koppel-3":          {Fails, Fails, Fails, Fails, Holds, Roughly, Roughly, Fails, Roughly, Roughly, Fails, Holds},
		"koppel-4":          {Fails, Holds, Fails, Holds},
		"lee-3":             {Holds, Holds, Holds, Holds},
		"yuan-1":            {Fails, Holds, Holds},
		"yuan-2":            {Roughly, Holds, Fails, Holds, Holds},
		"yuan-three-agents": {Holds, Holds, Holds, Holds},
	} {
		figures, err := Select(name)
		if err != nil {
			t.Fatal(err)
		}
		outcome, err := r.Reproduce(figures[0])
		if err != nil || len(outcome.Claims) != len(want) {
			t.Fatalf("%s: %d claims, %v", name, len(outcome.Claims), err)
		}
		for k, claim := range outcome.Claims {
			if claim.Verdict != want[k] {
				t.Errorf("%s: got %+v, want %q", name, claim, want[k])
			}
		}
		if name == "koppel-1" {
			checkFinalDistance(t, outcome.Claims[8].Measured)
		}
	}
}

// After T rounds, the local LMMSE of one of N sensors differs from the centralised
// one by a normal variable, whose deviation is σ√((1 − 1/N)/T), shrunk by T/(T + σ²).
func checkFinalDistance(t *testing.T, measured string) {
	_, rest, _ := strings.Cut(measured, "local LMMSE ")
	text, _, _ := strings.Cut(rest, " ")
	want := 500.0 / 510 * math.Sqrt(2/math.Pi*10*(1-1.0/50)/500)
	if got, _ := strconv.ParseFloat(text, 64); math.Abs(got/want-1) > 0.025 {
		t.Errorf("got %s, want the local LMMSE at %.3f", measured, want)
	}
}
