//go:build unix

package experiment

import (
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// TestKilledRunsLoseNothing runs itself in other processes, which end by SIGKILL.
func TestKilledRunsLoseNothing(t *testing.T) {
	if testing.Short() {
		t.Skip("starts processes")
	}
	spec := specOf(t, noisySpec)
	if dir := os.Getenv("KILLED_RUN_DIR"); dir != "" {
		var left atomic.Int64
		left.Store(must(strconv.ParseInt(os.Getenv("KILLED_RUN_ROUNDS"), 10, 64)))
		s := &spy{onRound: func(*spyMachine, int) {
			time.Sleep(time.Millisecond)
			if left.Add(-1) == 0 { // while the other worker is at some other point, perhaps writing
				noError(t, syscall.Kill(os.Getpid(), syscall.SIGKILL))
			}
		}}
		runSpec(t, spec, Options{Dir: dir, Threads: 2, backend: s, beat: time.Millisecond, checkpointEvery: time.Nanosecond})
		return
	}
	dir, random := t.TempDir(), rand.New(rand.NewPCG(3, 4))
	for kills := 0; ; kills++ {
		// No process lives long enough to take a tile through all 30 rounds.
		child := exec.CommandContext(t.Context(), must(os.Executable()), "-test.run=^TestKilledRunsLoseNothing$")
		child.Env = append(os.Environ(), "KILLED_RUN_DIR="+dir, "KILLED_RUN_ROUNDS="+strconv.Itoa(10+random.IntN(19)))
		output, err := child.CombinedOutput()
		if err == nil && kills > 3 {
			break
		}
		if child.ProcessState.ExitCode() != -1 || kills == 200 {
			t.Fatalf("after %d kills: %v\n%s", kills, err, output)
		}
	}
	sameOutputs(t, dir, undisturbed(t, spec))
	if left := append(pieces(dir, "partial"), pieces(dir, "checkpoint")...); len(left) > 0 {
		t.Errorf("%v are left over", left)
	}
}

// delegated runs the test in a process of its own, unless this is that process.
// A limit on the size of files would also hit the log that go test keeps.
func delegated(t *testing.T) bool {
	if testing.Short() {
		t.Skip("starts a process")
	}
	if os.Getenv("DELEGATED_TEST") != "" {
		return false
	}
	child := exec.CommandContext(t.Context(), must(os.Executable()), "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), "DELEGATED_TEST=1")
	if output, err := child.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
	return true
}

func TestAFullDiskKeepsWhatWasStored(t *testing.T) {
	if delegated(t) {
		return
	}
	o := Options{Dir: t.TempDir()}
	runSpec(t, specOf(t, noisySpec), o)
	before, larger := outputs(o.Dir), specOf(t, noisySpec, "replicas=210")

	// A limit on the size of files makes writes fail part-way, as a full disk does.
	var old syscall.Rlimit
	noError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &old))
	noError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 100_000, Max: old.Max}))
	_, err := Run(t.Context(), larger, Options{Dir: o.Dir, beat: time.Hour})
	noError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &old))

	wantError(t, err, false, "cannot write to "+o.Dir, "resume")
	sameOutputs(t, o.Dir, before)
	if left := pieces(o.Dir, "partial"); len(left) > 0 {
		t.Errorf("%v are left over", left)
	}
	if reused := runSpec(t, larger, o).Reused; reused < 0.099 {
		t.Errorf("%v of the work was kept, want a tenth", reused)
	}
	sameOutputs(t, o.Dir, undisturbed(t, larger))
}

func TestAFullDiskKeepsTheOutputs(t *testing.T) {
	if delegated(t) {
		return
	}
	spec, o := specOf(t, noisySpec, "replicas=2"), Options{Dir: t.TempDir()}
	must(Run(t.Context(), spec, o))
	all := func() map[string]string {
		files := outputs(o.Dir)
		for _, path := range slices.Concat(must(filepath.Glob(o.Dir+"/*.*")), must(filepath.Glob(o.Dir+"/plots/*"))) {
			files[path] = string(must(os.ReadFile(path)))
		}
		return files
	}
	before := all()
	var old syscall.Rlimit
	noError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &old))
	// There is room for the store and the iterates, but not for the curves or the page.
	for _, o.NoReport = range []bool{false, true} {
		for _, o.Force = range []bool{false, true} {
			noError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 10_000, Max: old.Max}))
			_, err := Run(t.Context(), spec, o)
			noError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &old))
			if wantError(t, err, false, "cannot write to"); !maps.Equal(all(), before) {
				t.Fatalf("the outputs changed with %+v", o)
			}
		}
	}
}
