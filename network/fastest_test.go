package network

import (
	"math"
	"slices"
	"testing"
)

func fastestOf(t *testing.T, s Spec, rule string) (n *Network, beta float64) {
	t.Helper()
	s.Weights = rule
	n, err := s.Build(1, 0)
	if err != nil {
		t.Fatal(err)
	}
	spectrum, err := n.Spectrum()
	if err != nil {
		t.Fatal(err)
	}
	if err := n.Require(Symmetric | RowStochastic | ColumnStochastic); err != nil {
		t.Error(err)
	}
	if rule == fastestNonnegative && (slices.Min(n.Self) < 0 || slices.Min(n.arcWeights()) < 0) {
		t.Errorf("%+v has negative entries", s)
	}
	return n, spectrum.Beta
}

func TestFastestWeightsMeetClosedForms(t *testing.T) {
	ring := math.Cos(2 * math.Pi / 12)
	for _, c := range []struct {
		Spec
		free, nonnegative float64
	}{
		{Spec{Kind: "path", Agents: 2}, 0, 0},
		{Spec{Kind: "path", Agents: 9}, math.Cos(math.Pi / 9), math.Cos(math.Pi / 9)},
		{Spec{Kind: "star", Agents: 8}, 7.0 / 9, 6.0 / 7},
		{Spec{Kind: "complete", Agents: 6}, 0, 0},
		{Spec{Kind: "ring", Agents: 12}, (1 + ring) / (3 - ring), (1 + ring) / (3 - ring)},
	} {
		for rule, want := range map[string]float64{fastest: c.free, fastestNonnegative: c.nonnegative} {
			n, beta := fastestOf(t, c.Spec, rule)
			if math.Abs(beta-want) > 1e-6 || beta-*n.slack > want+1e-9 || *n.slack > 1e-4 {
				t.Errorf("%s of %d, %s: beta is %v with a slack of %v, want %v", c.Kind, c.Agents, rule, beta, *n.slack, want)
			}
		}
	}
}

func TestFastestWeightsAreCertifiedOnIrregularGraphs(t *testing.T) {
	if testing.Short() {
		t.Skip("searches for seconds")
	}
	s := Spec{Kind: "geometric", Agents: 30, Degree: 6}
	_, constant := fastestOf(t, s, bestConstant)
	_, usual := fastestOf(t, s, metropolis)
	free, least := fastestOf(t, s, fastest)
	chain, next := fastestOf(t, s, fastestNonnegative)
	if !(least < next && next < usual && least < constant) || max(*free.slack, *chain.slack) > 1e-3 {
		t.Errorf("beta is %v ± %v and %v ± %v, against %v and %v", least, *free.slack, next, *chain.slack, constant, usual)
	}
}
