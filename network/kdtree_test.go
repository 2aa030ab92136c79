package network

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestPlaceNthAgreesWithSorting(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		s, distinct := make([]int, 1+rng.IntN(60)), 1+rng.IntN(60)
		for i := range s {
			s[i] = rng.IntN(distinct)
		}
		want, n := slices.Sorted(slices.Values(s)), rng.IntN(len(s))
		placeNth(s, n, cmp.Compare)
		slices.Sort(s[:n])
		slices.Sort(s[n+1:])
		if !slices.Equal(s, want) {
			t.Fatalf("around %d: got %v, want %v", n, s, want)
		}
	}
}
