package figure

import (
	"math"
	"testing"
)

func grid(rows, cols int) (edges [][2]int) {
	for i := range rows * cols {
		if i%cols > 0 {
			edges = append(edges, [2]int{i - 1, i})
		}
		if i >= cols {
			edges = append(edges, [2]int{i - cols, i})
		}
	}
	return edges
}

func distance(a, b [2]float64) float64 { return math.Hypot(a[0]-b[0], a[1]-b[1]) }

func TestLayoutUnfoldsAGrid(t *testing.T) {
	const rows, cols = 20, 30
	edges := grid(rows, cols)
	at := Layout(rows*cols, edges)
	for _, e := range edges {
		if d := distance(at[e[0]], at[e[1]]); d < 0.3 || d > 2 {
			t.Fatalf("edge %v has length %.2f, want about 1", e, d)
		}
	}
	// Opposite corners are 48 hops apart, and 34.7 in a flat grid of unit edges.
	if d := distance(at[0], at[rows*cols-1]); d < 28 || d > 52 {
		t.Errorf("opposite corners are %.1f apart", d)
	}
}

func TestLayoutSeparatesAgents(t *testing.T) {
	for name, edges := range map[string][][2]int{
		"star":       {{0, 1}, {0, 2}, {0, 3}, {0, 4}, {0, 5}},
		"components": {{0, 1}, {1, 2}, {3, 4}},
		"no edges":   nil,
	} {
		at := Layout(6, edges)
		for i := range at {
			for j := range i {
				if d := distance(at[i], at[j]); !(d > 0.3) {
					t.Errorf("%s: agents %d and %d are %.2f apart", name, i, j, d)
				}
			}
		}
	}
}

// The leaves of one hub of a tree must lie nearer to it than to any other.
func TestLayoutKeepsBranchesApart(t *testing.T) {
	const hubs, leaves = 8, 60
	var edges [][2]int
	for i := 1; i <= hubs+hubs*leaves; i++ {
		edges = append(edges, [2]int{(i + leaves - hubs - 1) / leaves, i})
	}
	at := Layout(len(edges)+1, edges)
	for _, e := range edges[hubs:] {
		for hub := 1; hub <= hubs; hub++ {
			if distance(at[hub], at[e[1]]) < distance(at[e[0]], at[e[1]]) {
				t.Fatalf("leaf %d of hub %d lies nearer to hub %d", e[1], e[0], hub)
			}
		}
	}
}
