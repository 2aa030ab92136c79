package main

import (
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"slices"
)

var peers = []string{"numpy", "jax", "numba"}

// A peerTimes has the seconds of a peer's fastest form, in two classes.
type peerTimes struct {
	// usual forms take all replicas in one batch, or one at a time.
	usual float64
	// tiled forms may also take a batch that fits the cache, as batchsolve does.
	tiled float64
	// metrics is the time to measure the default metrics once, in NumPy.
	metrics float64
}

func (j job) timePeer(peer, precision string) (peerTimes, error) {
	times := peerTimes{usual: math.Inf(1), tiled: math.Inf(1)}
	text, err := output(pinned(1, *python, filepath.Join(*sources, "run.py"),
		peer, j.Name, j.folder, precision, fmt.Sprint(j.Replicas), fmt.Sprint(j.Rounds), fmt.Sprint(*budget)))
	if err != nil {
		return times, err
	}
	var forms []struct {
		Batch            int
		Seconds, Metrics float64
	}
	err = json.Unmarshal(text, &forms)
	for _, f := range forms {
		if f.Batch == j.Replicas || f.Batch == 1 && peer != "numpy" {
			times.usual = min(times.usual, f.Seconds)
		}
		times.tiled, times.metrics = min(times.tiled, f.Seconds), f.Metrics
	}
	return times, err
}

func againstPython(jobs []job) error {
	header("Workload", "Precision", "Seconds", "ns per agent-round", "NumPy", "JAX", "Numba", "NumPy, tiled", "JAX, tiled", "Numba, tiled")
	for _, j := range jobs {
		for _, precision := range precisions {
			if err := j.pythonRow(precision); err != nil {
				return err
			}
		}
	}
	return nil
}

func (j job) pythonRow(precision string) error {
	targets := map[string]float64{"numpy": 8}
	if j.Name <= "C" {
		targets["jax"], targets["numba"] = 3, 3
	}
	if j.Name <= "B" && precision == "float32" {
		targets["numpy"] = 15
	}
	// Our runs lie between those of the peers, since the machine's speed drifts.
	ours, times := math.Inf(1), map[string]peerTimes{}
	run := j.whole(1, sharedSpec, "precision="+precision)
	for _, peer := range append(slices.Clone(peers), "") {
		seconds, err := run()
		if ours = min(ours, seconds); err == nil && targets[peer] > 0 {
			times[peer], err = j.timePeer(peer, precision)
		}
		if err != nil {
			return err
		}
	}
	cells := make([]string, 4+2*len(peers))
	cells[0], cells[1], cells[2] = j.Name, precision, fmt.Sprintf("%.2f", ours)
	cells[3] = fmt.Sprintf("%.1f", 1e9*ours/float64(j.Agents*j.Replicas*j.Rounds))
	for i, peer := range peers {
		if t, ok := times[peer]; ok {
			cells[4+i], cells[4+len(peers)+i] = atLeast(t.usual/ours, targets[peer]), fmt.Sprintf("%.1f×", t.tiled/ours)
		}
	}
	row(cells...)
	return nil
}
