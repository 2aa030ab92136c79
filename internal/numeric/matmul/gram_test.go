package matmul

import (
	"slices"
	"testing"
)

// Small whole numbers make every sum exact.
func TestGram(t *testing.T) {
	for _, size := range [][2]int{{0, 3}, {1, 1}, {64, 5}, {65, 5}, {3, 5}, {150, 37}} {
		rows, dim := size[0], size[1]
		g, got, want := NewGram(dim), slices.Repeat([]float64{1}, dim*dim), slices.Repeat([]float64{1}, dim*dim)
		for r := range rows {
			row, weight := make([]float64, dim), float64(r%5-2)
			for j := range row {
				row[j] = float64((r*r+7*j)%11 - 5)
			}
			g.Add(row, weight)
			for k := range want {
				want[k] += weight * row[k/dim] * row[k%dim]
			}
		}
		if g.Finish(got); !slices.Equal(got, want) {
			t.Errorf("%d rows of %d give %v, want %v", rows, dim, got, want)
		}
	}
}

func TestAddGramTimes(t *testing.T) {
	for _, size := range [][2]int{{0, 3}, {5, 70}, {300, 67}, {90, 3000}} {
		rows, dim := size[0], size[1]
		numbers := func(n, period int) []float64 {
			all := make([]float64, n)
			for k := range all {
				all[k] = float64(k*k%period - 3)
			}
			return all
		}
		a, weights, x := numbers(rows*dim, 11), numbers(rows, 7), numbers(dim, 5)
		got, want := numbers(dim, 13), numbers(dim, 13)
		for r, weight := range weights {
			product := 0.0
			for j := range x {
				product += a[r*dim+j] * x[j]
			}
			for j := range x {
				want[j] += weight * product * a[r*dim+j]
			}
		}
		if AddGramTimes(got, a, weights, x); !slices.Equal(got, want) {
			t.Errorf("%d rows of %d give other sums", rows, dim)
		}
	}
}
