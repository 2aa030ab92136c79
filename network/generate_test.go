package network

import (
	"cmp"
	"math"
	"reflect"
	"slices"
	"testing"
)

func degrees(n *Network) []int {
	counts := make([]int, n.Agents)
	for i := range counts {
		counts[i] = len(n.Incoming(i))
	}
	return counts
}

func TestEveryKindBuildsByDefault(t *testing.T) {
	for _, kind := range Kinds() {
		for _, agents := range []int{1, 2, 3, 4, 5, 64, 256} {
			if agents != 1 && agents%4 != 0 && slices.Contains([]string{"grid", "torus", "hypercube", "one-peer-hypercube"}, kind.Name) {
				continue
			}
			s := Spec{Kind: kind.Name, Agents: agents}
			n := build(t, s)
			wanted := Undirected | Symmetric | RowStochastic | ColumnStochastic
			if kind.Name == "one-peer-exponential" {
				wanted = RowStochastic | ColumnStochastic
			}
			if err := n.Require(wanted); err != nil || n.Agents != agents {
				t.Errorf("%s of %d: %d agents, %v", kind.Name, agents, n.Agents, err)
			}
			again, _ := s.Build(1, 0)
			other, _ := s.Build(1, 1)
			if !reflect.DeepEqual(n.Arcs, again.Arcs) || agents >= 64 && s.Redrawn() == slices.Equal(n.Edges, other.Edges) {
				t.Errorf("%s of %d does not depend on just the seed and, if random, the instance", kind.Name, agents)
			}
		}
	}
}

func TestSizesAndDegrees(t *testing.T) {
	for _, c := range []struct {
		spec               Spec
		edges, least, most int // of degrees; 0 is not checked
	}{
		{Spec{Kind: "path", Agents: 7}, 6, 1, 2},
		{Spec{Kind: "ring", Agents: 7, Degree: 4}, 14, 4, 4},
		{Spec{Kind: "ring", Agents: 7, Directed: true}, 7, 1, 1},
		{Spec{Kind: "star", Agents: 7}, 6, 1, 6},
		{Spec{Kind: "complete", Agents: 8}, 28, 7, 7},
		{Spec{Kind: "grid", Rows: 3, Cols: 5}, 22, 2, 4},
		{Spec{Kind: "grid", Rows: 3, Cols: 5, Diagonal: true}, 38, 3, 8},
		{Spec{Kind: "torus", Rows: 3, Cols: 5, Diagonal: true}, 60, 8, 8},
		{Spec{Kind: "torus", Rows: 1, Cols: 5, Diagonal: true}, 5, 2, 2},
		{Spec{Kind: "hypercube", Agents: 32}, 80, 5, 5},
		{Spec{Kind: "exponential", Agents: 16}, 56, 7, 7},
		{Spec{Kind: "exponential", Agents: 16, Directed: true}, 64, 4, 4},
		{Spec{Kind: "random", Agents: 8, Probability: 1}, 28, 7, 7},
		{Spec{Kind: "random", Agents: 7, Probability: 1, Directed: true}, 42, 6, 6},
		{Spec{Kind: "fixed-edges", Agents: 9, EdgeCount: 36}, 36, 8, 8},
		{Spec{Kind: "fixed-edges", Agents: 50, Degree: 8}, 200, 0, 0},
		{Spec{Kind: "regular", Agents: 500, Degree: 2}, 500, 2, 2},
		{Spec{Kind: "regular", Agents: 500, Degree: 3}, 750, 3, 3},
		{Spec{Kind: "regular", Agents: 41, Degree: 20}, 410, 20, 20},
		{Spec{Kind: "regular", Agents: 40, Degree: 37}, 740, 37, 37},
		{Spec{Kind: "geometric", Agents: 20, EdgeCount: 86}, 86, 0, 0},
		{Spec{Kind: "geometric", Agents: 20, Degree: 19, Deployment: "normal"}, 190, 19, 19},
		{Spec{Kind: "knn", Agents: 30, Neighbours: 6, Directed: true}, 180, 6, 6},
		{Spec{Kind: "watts-strogatz", Agents: 50, Degree: 6, Rewire: new(0.0)}, 150, 6, 6},
		{Spec{Kind: "watts-strogatz", Agents: 50, Degree: 6, Rewire: new(1.0)}, 150, 0, 0},
		{Spec{Kind: "barabasi-albert", Agents: 50, Neighbours: 3}, 141, 0, 0},
	} {
		n := build(t, c.spec)
		least, most := slices.Min(degrees(n)), slices.Max(degrees(n))
		if len(n.Edges) != c.edges || c.most > 0 && (least != c.least || most != c.most) {
			t.Errorf("%+v: %d edges with degrees %d to %d", c, len(n.Edges), least, most)
		}
	}
}

func TestEveryPairIsEquallyLikely(t *testing.T) {
	const draws = 2000
	// With 13 of 15 edges, six agents are always connected; with p = 13/15, all but always.
	for _, s := range []Spec{{Kind: "random", Agents: 6, Probability: 13. / 15}, {Kind: "fixed-edges", Agents: 6, EdgeCount: 13}} {
		counts := map[Edge]float64{}
		for instance := range draws {
			n, err := s.Build(1, instance)
			if err != nil {
				t.Fatal(err)
			}
			for _, e := range n.Edges {
				counts[e]++
			}
		}
		for _, e := range build(t, Spec{Kind: "complete", Agents: 6}).Edges {
			within(t, s.Kind, counts[e]/draws, 13./15, 4*math.Sqrt(13./15*2/15/draws))
		}
	}
}

func TestRandomLaws(t *testing.T) {
	const agents = 4000
	// Under preferential attachment, a share 2/(m+2) of the agents keep their first m links only.
	counts := degrees(build(t, Spec{Kind: "barabasi-albert", Agents: agents, Neighbours: 3}))
	within(t, "share of degree 3", float64(len(slices.DeleteFunc(counts, func(d int) bool { return d != 3 })))/agents, 0.4, 0.03)

	n := build(t, Spec{Kind: "watts-strogatz", Agents: agents, Rewire: new(0.25)})
	var moved float64
	for _, e := range n.Edges {
		if apart := (n.Order[e.From] - n.Order[e.To] + agents) % agents; min(apart, agents-apart) > 2 {
			moved++
		}
	}
	within(t, "share rewired", moved/float64(len(n.Edges)), 0.25, 0.02)

	var squares float64
	for _, p := range build(t, Spec{Kind: "knn", Agents: agents, Deployment: "normal", Side: 10}).Positions {
		squares += (p[0]-5)*(p[0]-5) + (p[1]-5)*(p[1]-5)
	}
	within(t, "spread", math.Sqrt(squares/2/agents), 2, 0.07)
}

func TestLinksByDistanceMatchAllPairs(t *testing.T) {
	for _, s := range []Spec{
		{Kind: "geometric", Agents: 200, Radius: 20, Side: 100},
		{Kind: "geometric", Agents: 200, Degree: 12},
		{Kind: "geometric", Agents: 100, Deployment: "normal"},
		{Kind: "knn", Agents: 200, Neighbours: 5},
	} {
		n := build(t, s)
		distance := func(i, j int) float64 {
			return math.Hypot(n.Positions[i][0]-n.Positions[j][0], n.Positions[i][1]-n.Positions[j][1])
		}
		want := map[Edge]bool{}
		for i := range n.Agents {
			others := slices.SortedFunc(slices.Values(identity(n.Agents)), func(a, b int) int { return cmp.Compare(distance(i, a), distance(i, b)) })
			for rank, j := range others[1:] {
				if rank < s.Neighbours || distance(i, j) <= n.Radius*(1+1e-12) {
					want[Edge{min(i, j), max(i, j)}] = true
				}
			}
		}
		if len(n.Edges) != len(want) || slices.ContainsFunc(n.Edges, func(e Edge) bool { return !want[e] }) {
			t.Errorf("%+v: got %d edges, which are not the %d wanted", s, len(n.Edges), len(want))
		}
	}
}

func TestPositions(t *testing.T) {
	grid := build(t, Spec{Kind: "grid", Rows: 2, Cols: 3, Side: 10})
	if want := [][2]float64{{0, 0}, {5, 0}, {10, 0}, {0, 10}, {5, 10}, {10, 10}}; !slices.Equal(grid.Positions, want) {
		t.Errorf("got %v, want %v", grid.Positions, want)
	}
	// In floating point, 0.4 − 0.1 exceeds 0.3.
	n := build(t, Spec{File: fileWith(t, "id,x,y\na,0.1,0\nb,0.4,0\nc,0.4,0\nd,0.7,0\n"), Radius: 0.3})
	if want := []Edge{{0, 1}, {0, 2}, {1, 2}, {1, 3}, {2, 3}}; !slices.Equal(n.Edges, want) || n.Radius != 0.3 {
		t.Errorf("got %v within %g, want %v", n.Edges, n.Radius, want)
	}
}
