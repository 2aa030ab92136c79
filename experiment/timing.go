package experiment

import (
	"math"
	"slices"

	"github.com/batchsolve/batchsolve/internal/engine/simulation"
	"github.com/batchsolve/batchsolve/internal/numeric/seeded"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

// checkCost refuses stragglers that are no slower, and a cost that nothing measures.
func (s *Spec) checkCost() error {
	switch t := s.Timing; {
	case t.Stragglers.Share > 0 && t.Stragglers.Factor == 0:
		return s.locate(schema.Errorf("timing.stragglers", "needs a factor, as in {share: 0.1, factor: 10}"))
	case t == (Timing{}) && s.Tuning.Cost == simulation.Time:
		return s.locate(schema.Errorf("tuning.cost", "time needs durations, as in timing: {gradient: 0.001, latency: 0.02}"))
	}
	return nil
}

// slowness returns how many times slower each agent computes, or nil if none is a straggler.
func slowness(spec *Spec, n *network.Network, instance int) []float64 {
	slow := spec.Timing.Stragglers
	if slow.Share == 0 {
		return nil
	}
	count := max(int(math.Round(slow.Share*float64(n.Agents))), 1)
	factors, places := slices.Repeat([]float64{1}, n.Agents), seeded.Rand(*spec.Seed, instance, "stragglers").Perm(n.Agents)
	for i, user := range n.Order {
		if places[user] < count {
			factors[i] = slow.Factor
		}
	}
	return factors
}
