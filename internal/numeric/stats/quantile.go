package stats

import (
	"math"
	"math/bits"
	"slices"
)

// quantile interpolates linearly between order statistics, as NumPy and R do
// by default. It reorders values.
func quantile(values []float64, p float64) float64 {
	whole, fraction := math.Modf(float64(p * float64(len(values)-1)))
	k := int(whole)
	Partition(values, k)
	below := values[k]
	if fraction == 0 {
		return below
	}
	above := slices.Min(values[k+1:])
	return max(below, min(float64((1-fraction)*below)+float64(fraction*above), above))
}

// Partition puts values[k] where sorting would, with nothing larger before it
// and nothing smaller after it. This is Hoare's selection, which takes linear
// time, with a sort for what is left if the pivots were unlucky.
func Partition(values []float64, k int) {
	lo, hi := 0, len(values)-1
	for tries := 2 * bits.Len(uint(len(values))); hi-lo > 8 && tries > 0; tries-- {
		a, b, c := values[lo], values[k], values[hi]
		pivot := max(min(a, b), min(max(a, b), c))
		i, j := lo, hi
		for i <= j {
			for values[i] < pivot {
				i++
			}
			for values[j] > pivot {
				j--
			}
			if i <= j {
				values[i], values[j] = values[j], values[i]
				i, j = i+1, j-1
			}
		}
		switch {
		case k <= j:
			hi = j
		case k >= i:
			lo = i
		default:
			return
		}
	}
	slices.Sort(values[lo : hi+1])
}
