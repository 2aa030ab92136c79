package bench

import (
	"context"
	"fmt"
	"time"

	"github.com/batchsolve/batchsolve/experiment"
)

// Throughput returns the agent-rounds per second, counted over all replicas,
// that the workload reaches with the given precision and options. It lengthens
// a run until its rounds take about the given time, and leaves out the set-up.
func (w Workload) Throughput(ctx context.Context, precision string, o experiment.Options, least time.Duration) (float64, error) {
	timed := func(rounds int) (time.Duration, error) {
		spec, err := experiment.Parse(w.Name, w.Spec(""), "precision="+precision, fmt.Sprint("rounds=", rounds))
		if err != nil {
			return 0, err
		}
		begun := time.Now()
		_, err = experiment.Run(ctx, spec, o)
		return time.Since(begun), err
	}
	setUp, err := timed(1)
	for rounds := 1; err == nil; {
		var took time.Duration
		if took, err = timed(1 + rounds); err == nil && took-setUp >= least {
			return float64(w.Agents) * float64(w.Replicas*max(w.Instances, 1)) * float64(rounds) / (took - setUp).Seconds(), nil
		}
		setUp = min(setUp, took)
		rounds *= int(min(2+least/max(took-setUp, 1), 16))
	}
	return 0, err
}
