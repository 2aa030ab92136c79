package sparse

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// categories returns one-hot rows of 12 attributes with 3 levels, some of them missing. Value gives the entries.
func categories(random *rand.Rand, rows int, value func(row int, column int32) float64) *Matrix {
	m := New(36, rows, 0)
	for i := range rows {
		for attribute := int32(0); attribute < 12 && i%50 > 0; attribute++ {
			if j := 3*attribute + random.Int32N(3); random.IntN(30) > 0 {
				m.Add(j, value(i, j))
			}
		}
		m.EndRow()
	}
	return m
}

func TestFactorsMultiplyToTheMatrixExactly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for name, c := range map[string]struct {
		value      func(row int, column int32) float64
		worthwhile bool
	}{
		"ones":           {func(int, int32) float64 { return 1 }, true},
		"scaled rows":    {func(row int, _ int32) float64 { return 1 / (float64(row) - 999.5) }, true},
		"scaled columns": {func(row int, j int32) float64 { return float64(1-row%2*2) / (float64(j) - 1.3) }, true},
		"real numbers":   {func(int, int32) float64 { return random.NormFloat64() }, false},
	} {
		m := categories(random, 5000, c.value)
		blocks := []*Matrix{m.Slice(0, 1500), m.Slice(1500, 1500), m.Slice(1500, 5000)}
		chosen, worthwhile := Cuts(blocks)
		if worthwhile != c.worthwhile {
			t.Errorf("%s: worthwhile is %v", name, worthwhile)
		}
		for _, cuts := range [][]int32{chosen, nil, {0, 4, 4, 20, 36}} {
			f := Factor(blocks, cuts)
			patterns, product := f.Patterns.Dense(), make([]float64, m.Rows()*m.Columns)
			for i, scale := range f.Scales {
				used, _ := f.Uses.Row(i)
				for _, p := range used {
					if first := int(p) < f.Counts[0]; first != (i < 1500) {
						t.Fatalf("%s: row %d uses a pattern of another block", name, i)
					}
					for j := range m.Columns {
						product[i*m.Columns+j] += scale * patterns[int(p)*m.Columns+j]
					}
				}
			}
			if !slices.Equal(product, m.Dense()) {
				t.Errorf("%s: the factors at %v give another matrix", name, cuts)
			}
		}
	}
}
