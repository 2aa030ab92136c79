package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A trial is a run in float32: its cores, and its settings separated by semicolons.
type trial struct {
	cores    int
	settings string
}

// A contrast is the time of one trial over that of another.
type contrast struct {
	what        string
	this, other trial
	// The ratio should be at most limit, or at least floor.
	limit, floor float64
}

func scaling(jobs []job) error {
	header("Workload", "Ratio of times", "Measured", "Target")
	for _, j := range jobs {
		contrasts, err := j.contrasts()
		if err != nil {
			return err
		}
		seconds, err := j.timeTrials(contrasts)
		if err != nil {
			return err
		}
		for _, c := range contrasts {
			if ratio := seconds[c.this] / seconds[c.other]; c.floor > 0 {
				row(j.Name, c.what, judged("%.2f×", ratio, ratio >= c.floor), fmt.Sprint("≥ ", c.floor))
			} else {
				row(j.Name, c.what, atMost(ratio, c.limit), fmt.Sprint("≤ ", c.limit))
			}
		}
	}
	return nil
}

func (j job) timeTrials(contrasts []contrast) (map[trial]float64, error) {
	var trials []trial
	var timers []timer
	for _, c := range contrasts {
		for _, t := range []trial{c.this, c.other} {
			if !slices.Contains(trials, t) {
				settings := append(strings.FieldsFunc(t.settings, func(r rune) bool { return r == ';' }), "precision=float32")
				trials, timers = append(trials, t), append(timers, j.whole(t.cores, generatedSpec, settings...))
			}
		}
	}
	times, err := fastest(timers...)
	seconds := map[trial]float64{}
	for i, t := range times {
		seconds[trials[i]] = t
	}
	return seconds, err
}

func (j job) contrasts() ([]contrast, error) {
	plain, recorded := trial{cores: 1}, trial{1, "record={every: 10}"}
	if j.Name == "E" { // its regret is tracked in every round, which is no cost of recording
		recorded.settings = "record={every: 10, metrics: [residual, transmissions]}"
	}
	long, err := j.lengthened()
	if err != nil {
		return nil, err
	}
	contrasts := []contrast{
		{what: "One core to two", this: trial{1, long}, other: trial{2, long}, floor: 1.8},
		{what: "Default metrics every 10 rounds to none", this: recorded, other: plain, limit: 1.15},
		{what: "Set-up (one round of one replica) to the run", this: trial{1, "rounds=1;replicas=1"}, other: trial{1, long}, limit: 0.1},
	}
	if j.Name != "A" {
		return contrasts, nil
	}
	const (
		large     = "network.rows=316;network.cols=317;replicas=1;rounds=600"
		steps     = "sweep={solvers.step: {from: 0.001, to: 0.01, count: 16}};replicas=1;rounds=8000"
		equations = `solvers=[{kind: custom, params: {step: 0.01}, update: "x = mix(x) - step*grad(x)"}]`
	)
	few := trial{1, "replicas=32"}
	shuffled, err := j.shuffledNetwork()
	return append(contrasts,
		contrast{what: "One core to two, one replica of 100,000 agents", this: trial{1, large}, other: trial{2, large}, floor: 1},
		contrast{what: "16 steps of one replica to 16 replicas", this: trial{1, steps}, other: trial{1, "replicas=16;rounds=8000"}, limit: 1.3},
		contrast{what: "Shuffled ids to natural order", this: trial{1, shuffled}, other: plain, limit: 1.2},
		contrast{what: "Ten times the agents", this: trial{1, "network.rows=202;network.cols=203;replicas=32"}, other: few, limit: 20},
		contrast{what: "Ten times the replicas", this: trial{1, "replicas=320"}, other: few, limit: 11},
		contrast{what: "DGD as equations to the built-in one", this: trial{1, equations}, other: plain, limit: 1.1},
	), err
}

// lengthened returns the setting of rounds with which a run on two cores takes at least three seconds.
func (j job) lengthened() (string, error) {
	const least, margin = 3, 1.2
	for rounds := j.Rounds; ; {
		setting := fmt.Sprint("rounds=", rounds)
		seconds, err := j.whole(2, generatedSpec, setting, "precision=float32")()
		if err != nil || seconds >= margin*least {
			return setting, err
		}
		rounds = int(float64(rounds) * margin * margin * least / seconds)
	}
}

// shuffledNetwork writes the job's network with random ids, and returns the setting that reads it.
func (j job) shuffledNetwork() (string, error) {
	ids := rand.New(rand.NewPCG(3, 4)).Perm(j.Agents)
	var list strings.Builder
	for _, e := range j.net.Edges {
		fmt.Fprintln(&list, ids[e.From], ids[e.To])
	}
	path := filepath.Join(j.folder, "shuffled.txt")
	return fmt.Sprintf("network={file: %q}", path), os.WriteFile(path, []byte(list.String()), 0o644)
}
