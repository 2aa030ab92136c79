package reproduce

import (
	"math"
	"path/filepath"

	"github.com/batchsolve/batchsolve/internal/input/npy"
	"github.com/batchsolve/batchsolve/internal/numeric/stats"
	"github.com/batchsolve/batchsolve/internal/output/figure"
	"github.com/batchsolve/batchsolve/internal/output/report"
)

// iterates returns the final iterates behind c, as [replica][agent][coordinate].
func (c curve) iterates() []float64 {
	a, err := npy.Read(filepath.Join(c.study.dir, c.spec, c.series.StateFile))
	if err != nil {
		c.study.fail("%w", err)
	}
	return a.Data
}

// distances takes the curves of one solver in a sweep over rounds, whose iterates
// are single numbers. It returns, against the rounds, an agent's mean distance from
// its own final iterate in the same replica of target.
func distances(runs []curve, target curve) curve {
	c, goal := runs[0], target.iterates()
	c.Series, c.metric = figure.Series{Label: c.Label}, "distance"
	for _, run := range runs {
		x, agents := run.iterates(), run.point.Agents
		if len(x) != len(goal) || len(x) == 0 {
			c.study.fail("%s has %d iterates, and %s has %d", run.Label, len(x), target.Label, len(goal))
			break
		}
		replicas := make([]float64, len(x)/agents)
		for k := range x {
			replicas[k/agents] += math.Abs(x[k]-goal[k]) / float64(agents)
		}
		report.Extend(&c.Series, float64(run.point.Rounds), stats.Summarise(replicas, run.point.Instances))
	}
	return c
}
