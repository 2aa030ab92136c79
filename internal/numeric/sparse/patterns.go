package sparse

import (
	"encoding/binary"
	"math"
	"slices"
)

// Samples of categories differ as wholes, but within a range of columns they have only a few patterns.
// A product then needs each pattern once, and one term for each range of a row. See Elgohary, Boehm,
// Haas, Reiss and Reinwald, "Compressed Linear Algebra for Large-Scale Machine Learning".

// Factors are a matrix as the product diag(Scales)·Uses·Patterns, which is exact.
type Factors struct {
	Scales []float64
	// Uses has a column for each row of Patterns, and its entries are 1.
	Uses, Patterns *Matrix
	// Counts has the number of patterns of each block of rows. Blocks share none.
	Counts []int
}

// Factor cuts the rows of each block at the given indices, and returns their factors. A block
// has the same factors whatever the others are.
func Factor(blocks []*Matrix, cuts []int32) Factors {
	f := Factors{Uses: New(0, 0, 0), Patterns: blocks[0].Like(0, 0)}
	known := map[string]int32{}
	var key []byte
	for _, m := range blocks {
		clear(known)
		for i := range m.Rows() {
			indices, values := m.Row(i)
			scale := scaleOf(values)
			for len(indices) > 0 {
				n := lengthOfPiece(indices, cuts)
				key = key[:0]
				for e, j := range indices[:n] {
					key = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint32(key, uint32(j)), math.Float64bits(values[e]/scale))
				}
				pattern, ok := known[string(key)]
				if !ok {
					pattern = int32(f.Patterns.Rows())
					known[string(key)] = pattern
					for e, j := range indices[:n] {
						f.Patterns.Add(j, values[e]/scale)
					}
					f.Patterns.EndRow()
				}
				f.Uses.Add(pattern, 1)
				indices, values = indices[n:], values[n:]
			}
			f.Uses.EndRow()
			f.Scales = append(f.Scales, scale)
		}
		f.Counts = append(f.Counts, len(known))
	}
	f.Uses.Columns = f.Patterns.Rows()
	return f
}

// scaleOf returns a number that divides a row without rounding: its value if it has only one, or else a sign.
func scaleOf(values []float64) float64 {
	switch {
	case len(values) == 0 || values[0] == 0:
		return 1
	case slices.ContainsFunc(values, func(x float64) bool { return x != values[0] }):
		return math.Copysign(1, values[0])
	}
	return values[0]
}

// lengthOfPiece returns the number of indices before the next cut.
func lengthOfPiece(indices, cuts []int32) int {
	next, _ := slices.BinarySearch(cuts, indices[0]+1)
	if next == len(cuts) {
		return len(indices)
	}
	n, _ := slices.BinarySearch(indices, cuts[next])
	return n
}

// work estimates the time of a product with f, in entries of a plain one.
func (f Factors) work() int {
	const perPattern = 2
	return len(f.Scales) + f.Uses.Entries() + f.Patterns.Entries() + perPattern*f.Patterns.Rows()
}

// Cuts returns the cuts with which [Factor] spares most work, and whether that is enough to be worth having.
// It looks at a bounded part of the blocks.
func Cuts(blocks []*Matrix) (best []int32, worthwhile bool) {
	const maxShare = 2.0 / 3
	probe := probeOf(blocks)
	var indices []int32
	rows := 0
	for _, m := range probe {
		indices, rows = append(indices, m.Indices[m.Starts[0]:m.Starts[m.Rows()]]...), rows+m.Rows()
	}
	slices.Sort(indices)
	least := int(maxShare * float64(len(indices)))
	for _, ranges := range []int{1, 2, 3, 4, 6, 8, 12, 16} {
		if (ranges+1)*rows >= least {
			break
		}
		cuts := make([]int32, ranges-1) // between ranges with equally many entries
		for k := range cuts {
			cuts[k] = indices[(k+1)*len(indices)/ranges]
		}
		if work := Factor(probe, cuts).work(); work < least {
			best, worthwhile, least = cuts, true, work
		}
	}
	return best, worthwhile
}

// probeOf returns evenly spaced blocks, of which the last may lack some rows.
func probeOf(blocks []*Matrix) (probe []*Matrix) {
	const mostEntries = 1 << 15
	entries := 0
	for _, m := range blocks {
		entries += m.Entries()
	}
	for i, room := 0, int64(mostEntries); i < len(blocks) && room > 0; i += entries/mostEntries + 1 {
		m := blocks[i]
		rows, _ := slices.BinarySearch(m.Starts[:m.Rows()], m.Starts[0]+room)
		probe, room = append(probe, m.Slice(0, rows)), room-int64(m.Entries())
	}
	return probe
}
