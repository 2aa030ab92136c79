package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/batchsolve/batchsolve/bench"
	"github.com/batchsolve/batchsolve/internal/output/results"
)

var (
	surveySeed = flag.Uint64("seed", 1, "the seed of the survey")
	runs       = flag.Int("runs", 100, "the number of runs in the survey")
	index      = flag.Int("index", -1, "the one run of the survey to make")
	mnist      = flag.String("mnist", "", "MNIST's file of images, with that of the labels beside it, for O")
)

// named prints the table of the workloads O to U.
func named(root string) error {
	header("Workload", "Run", "Precision", "Replicas", "µs per round", "NumPy", "Its fastest form", "JAX")
	for _, c := range bench.Named() {
		if !strings.Contains(*only, c.Name) {
			continue
		}
		peers, images := []string{"numpy"}, ""
		if c.Name == "O" {
			peers, images = append(peers, "jax"), *mnist
		}
		if _, err := contest(c, root, images, peers...); err != nil {
			return fmt.Errorf("workload %s: %w", c.Name, err)
		}
	}
	return nil
}

// survey prints our lead over NumPy in random runs.
func survey(root string) error {
	first, end := 0, max(*runs, 1)
	if *index >= 0 {
		first, end = *index, *index+1
	}
	header("Index", "Run", "Precision", "Replicas", "µs per round", "NumPy", "Its fastest form")
	var leads []float64
	for i := first; i < end; i++ {
		lead, err := contest(bench.Draw(*surveySeed, i), root, "", "numpy")
		if err != nil {
			return fmt.Errorf("run %d of seed %d: %w", i, *surveySeed, err)
		}
		leads = append(leads, lead)
	}
	if *budget > 0 {
		sorted, n := slices.Sorted(slices.Values(leads)), len(leads)
		slower, _ := slices.BinarySearch(sorted, 1)
		fmt.Printf("\nSeed %d, our speed over NumPy's: median %s, worst %s (index %d), slower in %d of %d.\n",
			*surveySeed, atLeast((sorted[(n-1)/2]+sorted[n/2])/2, 4), judged("%.2f×", sorted[0], slower == 0),
			first+slices.Index(leads, sorted[0]), slower, n)
	}
	return nil
}

// contest prints the row of a case, and returns our lead over the first peer.
func contest(c bench.Case, root, images string, peers ...string) (lead float64, err error) {
	if *tiny {
		c = c.Tiny()
	}
	folder := filepath.Join(root, c.Name)
	if *keep == "" {
		defer os.RemoveAll(folder)
	}
	if c, err = exportCase(c, folder, images); err != nil {
		return 0, err
	}
	times := make([]peerRound, len(peers))
	for i, peer := range peers {
		if times[i], err = timeGeneralPeer(peer, folder); err != nil {
			return 0, err
		}
	}
	cells := []string{c.Name, c.String(), c.Precision, fmt.Sprint(c.Replicas)}
	if *budget == 0 {
		row(append(cells, "", "agrees")...)
		return 0, nil
	}
	ours, err := secondsPerRound(folder)
	if err != nil {
		return 0, err
	}
	lead = times[0].Seconds / ours
	cells = append(cells, fmt.Sprintf("%.1f", 1e6*ours), judged("%.2f×", lead, lead >= 1), times[0].Form)
	for _, t := range times[1:] {
		cells = append(cells, atLeast(t.Seconds/ours, 1))
	}
	row(cells...)
	return lead, nil
}

// A peerRound is the CPU time of a round in a peer's fastest form.
type peerRound struct {
	Form    string
	Seconds float64
}

func timeGeneralPeer(peer, folder string) (t peerRound, err error) {
	cmd := pinned(1, *python, filepath.Join(*sources, "survey_run.py"), peer, folder, fmt.Sprint(*budget))
	// Otherwise each large temporary would go back to the system, and its pages would fault again.
	cmd.Env = append(cmd.Env, "MALLOC_MMAP_MAX_=0", "MALLOC_TRIM_THRESHOLD_=4000000000")
	text, err := output(cmd)
	if err != nil {
		return t, err
	}
	return t, json.Unmarshal(text, &t)
}

// secondsPerRound returns the CPU time that each further round adds to the command.
func secondsPerRound(folder string) (float64, error) {
	var err error
	cpu := func(rounds int) (seconds float64) {
		if err == nil {
			seconds, err = cpuOfRun(folder, rounds)
		}
		return seconds
	}
	base, rounds := min(cpu(1), cpu(1)), 4
	enough := max(*budget/8, base)
	for {
		spent := cpu(rounds) - base
		if spent >= enough { // noise alone may have made it so
			spent = min(spent, cpu(rounds)-base)
		}
		if spent >= enough || err != nil {
			return spent / float64(rounds-1), err
		}
		rounds = int(math.Ceil(float64(rounds) * min(1.5*enough/max(spent, 1e-9), 10)))
	}
}

func cpuOfRun(folder string, rounds int) (float64, error) {
	out := filepath.Join(folder, "out")
	if err := os.RemoveAll(out); err != nil {
		return 0, err
	}
	cmd := pinned(1, *command, "run", filepath.Join(folder, sharedSpec), "--out", out, "--no-report", "--quiet",
		fmt.Sprint("--set=rounds=", rounds))
	if _, err := output(cmd); err != nil {
		return 0, err
	}
	found, err := results.ReadRun(out)
	if err == nil && found.Series[0].Diverged > 0 {
		err = fmt.Errorf("diverged within %d rounds", rounds)
	}
	return (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), err
}
