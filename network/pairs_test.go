package network

import (
	"cmp"
	"slices"
	"testing"

	"github.com/batchsolve/batchsolve/internal/numeric/seeded"
	"github.com/batchsolve/batchsolve/tensorops"
)

// Two agents side by side on a torus with diagonals share six of their nine entries.
func TestRowsOfATorusBeginAlikeInPairs(t *testing.T) {
	m := build(t, Spec{Kind: "torus", Rows: 32, Cols: 32, Diagonal: true}).mixingMatrix()
	pairs := 0
	for r := range 32*32 - 1 {
		if slices.Equal(m.Cols[m.Starts[r]:][:6], m.Cols[m.Starts[r+1]:][:6]) {
			pairs++
		}
	}
	if pairs != 32*32/2 {
		t.Errorf("%d rows begin like the next, want every other one", pairs)
	}
}

func TestCommonFirstKeepsEachRowsEntries(t *testing.T) {
	rng := seeded.Rand(1, 0, "test")
	rows, want := make([][]tensorops.Entry, 500), make([][]tensorops.Entry, 500)
	for r := range rows {
		for col := range 6 {
			if rng.IntN(4) > 0 {
				rows[r] = append(rows[r], tensorops.Entry{Row: r, Col: col, Weight: float64(1 + rng.IntN(8)/7)})
			}
		}
		want[r] = slices.Clone(rows[r])
	}
	commonFirst(rows)
	if slices.EqualFunc(rows, want, slices.Equal) {
		t.Error("no entry was moved")
	}
	for r, row := range rows {
		if slices.SortFunc(row, func(a, b tensorops.Entry) int { return cmp.Compare(a.Col, b.Col) }); !slices.Equal(row, want[r]) {
			t.Fatalf("row %d has %v, want %v", r, row, want[r])
		}
	}
}

func TestFoldedOrderJoinsItsEnds(t *testing.T) {
	if got, want := folded(identity(5)), []int{0, 4, 1, 3, 2}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
