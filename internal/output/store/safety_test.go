package store

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
)

// checkpointAt commits a checkpoint of one replica, and returns the rounds of those that are then in the folder.
func checkpointAt(t *testing.T, s *Store, round int, durable bool) []int {
	t.Helper()
	p := s.NewCheckpoint()
	p.Add(Block{Count: 1, Round: round}, Arrays{})
	if err := p.Commit(durable); err != nil {
		t.Fatal(err)
	}
	return roundsIn(t, s)
}

func roundsIn(t *testing.T, s *Store) (rounds []int) {
	t.Helper()
	view := View(filepath.Dir(s.dir))
	if damaged, err := view.Scan(t.Context()); err != nil || len(damaged) > 0 {
		t.Fatal(damaged, err)
	}
	for _, b := range view.Started()[Cell{}] {
		rounds = append(rounds, b.Round)
	}
	return rounds
}

func openNew(t *testing.T) *Store {
	s, err := Open(t.Context(), t.TempDir(), "", 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func TestOnlyADurablePieceReplacesADurableOne(t *testing.T) {
	s := openNew(t)
	for i, step := range []struct {
		durable bool
		want    []int
	}{{true, []int{1}}, {false, []int{2, 1}}, {false, []int{3, 1}}, {true, []int{4}}, {false, []int{5, 4}}} {
		if got := checkpointAt(t, s, i+1, step.durable); !slices.Equal(got, step.want) {
			t.Errorf("after round %d there are checkpoints of the rounds %v, want %v", i+1, got, step.want)
		}
	}
	if s.Prune(); !slices.Equal(roundsIn(t, s), []int{5}) || !s.durable[s.Started()[Cell{}][0].path] {
		t.Errorf("pruning left the rounds %v, or did not sync the last", roundsIn(t, s))
	}
}

func TestStaleFilesOfNFS(t *testing.T) {
	s := openNew(t)
	checkpointAt(t, s, 1, false)
	if err := s.SetManifest("new"); err != nil {
		t.Fatal(err)
	}
	// The checkpoint was removed, and the manifest replaced, by another machine.
	opened := map[string]bool{}
	t.Cleanup(func() { openFile = os.Open })
	openFile = func(path string) (*os.File, error) {
		if again := opened[path]; again && filepath.Base(path) == manifestFile {
			return os.Open(path)
		}
		opened[path] = true
		return nil, &fs.PathError{Op: "open", Path: path, Err: syscall.ESTALE}
	}
	var manifest string
	if err := s.Manifest(t.Context(), &manifest); err != nil || manifest != "new" || len(roundsIn(t, s)) > 0 {
		t.Errorf("the manifest is %q (%v), and there are checkpoints of the rounds %v", manifest, err, roundsIn(t, s))
	}
}
