package cpu

import (
	"math/bits"
	"slices"
)

// A keeper chooses among its candidates by their keys.

// best returns the coordinates to keep, given n candidates. It moves the floor to where a few more than k would have
// reached it.
func (k *keeper[F]) best(scores keptRow[F], lane, n int, floor *F) []int32 {
	for c := 0; n < k.wanted; c++ {
		if k.chosen[n] = int32(c); scores.at(c*k.lanes+lane) == 0 {
			n++
		}
	}
	chosen, keys, lanes := k.chosen[:n], k.keys[2][:n], k.lanes
	for i, c := range chosen {
		keys[i] = key(scores.at(int(c)*lanes + lane))
	}
	copy(k.keys[0], keys)
	cutoff, above, tied := k.cutoff(n), 0, k.tied[:0]
	for i, c := range chosen {
		if chosen[above], above = c, above+exceeds(keys[i], cutoff); keys[i] == cutoff {
			tied = append(tied, c)
		}
	}
	slices.Sort(tied)
	k.tied = tied
	spare, least := k.margin/F(n-k.wanted+1), fromKey[F](cutoff)
	if guess := least - min(spare, 2)*max(least-*floor, least/256); guess > 0 {
		*floor = guess
	} else { // also for NaN
		*floor = 0
	}
	return append(chosen[:above], tied[:k.wanted-above]...)
}

// cutoff returns the key of the k-th largest of the first n ≥ k of k.keys[0], which it reorders. It is a quickselect
// that copies each partition aside, which needs no branches and copes with equal keys.
func (k *keeper[F]) cutoff(n int) uint64 {
	keys, spare, rank := k.keys[0][:n], k.keys[1], k.wanted
	for tries := 4 * bits.Len(uint(len(keys))); tries > 0; tries-- {
		a, b, c := keys[0], keys[len(keys)/2], keys[len(keys)-1]
		pivot, greater, less := max(min(a, b), min(max(a, b), c)), 0, 0
		for _, x := range keys {
			spare[greater], keys[less] = x, x
			greater, less = greater+exceeds(x, pivot), less+exceeds(pivot, x)
		}
		switch {
		case rank <= greater:
			keys, spare = spare[:greater], keys
		case rank <= len(keys)-less:
			return pivot
		default:
			keys, rank = keys[:less], rank-(len(keys)-less)
		}
	}
	slices.Sort(keys) // the pivots were unlucky
	return keys[len(keys)-rank]
}
