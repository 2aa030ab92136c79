package gemm

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/batchsolve/batchsolve/internal/codegen/native"
)

// factors returns rows in a shuffled order and a right factor, of small whole numbers if exact.
func factors[F float32 | float64](r *rand.Rand, count, width, size int, exact bool) (rows []*F, a [][]F, b []F) {
	numbers := func(n int) []F {
		all := make([]F, n+Slack)
		for i := range all {
			if all[i] = F(r.NormFloat64()); exact {
				all[i] = F(r.IntN(9) - 4)
			}
		}
		return all[:n]
	}
	for range count {
		a = append(a, numbers(width))
		rows = append(rows, &a[len(a)-1][0])
	}
	return rows, a, numbers(size)
}

func testProducts[F float32 | float64](t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for trial := range 60 {
		count, width, columns, transposed := r.IntN([]int{20, 20, 20, 20, 150}[trial%5]), 1+r.IntN(50), 1+r.IntN([]int{5, 20, 150}[trial%3]), trial%2 == 0
		height, terms, multiply := count, width, (*Multiplier[F]).Times
		if transposed {
			height, terms, multiply = width, count, (*Multiplier[F]).TransposeTimes
		}
		exact := trial%4 < 2
		rows, a, b := factors[F](r, count, width, terms*columns, exact)
		const guard = 7
		want := append(make([]F, height*columns), guard)
		for e := range height * columns * terms {
			i, j, k := e/terms/columns, e/terms%columns, e%terms
			if transposed {
				want[i*columns+j] += a[k][i] * b[k*columns+j]
			} else {
				want[i*columns+j] += a[i][k] * b[k*columns+j]
			}
		}
		for _, set := range append([]*native.InstructionSet{nil}, native.Supported()...) {
			got := slices.Repeat([]F{guard}, len(want)+Slack)[:len(want)]
			if multiply(New[F](set), got, rows, width, b, columns); set == nil && !exact {
				want = got // the others must round alike
			}
			if !slices.Equal(got, want) {
				t.Fatalf("%v: %d rows of %d, %d columns, transposed %v: got %v, want %v", set, count, width, columns, transposed, got, want)
			}
		}
	}
}

func TestProducts(t *testing.T) {
	t.Run("float32", testProducts[float32])
	t.Run("float64", testProducts[float64])
}

func BenchmarkProducts(b *testing.B) {
	const count, width = 32, 784
	for _, columns := range []int{10, 64} {
		rows, _, right := factors[float32](rand.New(rand.NewPCG(1, 2)), count, width, width*columns, false)
		m, dst := Fastest[float32](), make([]float32, width*columns)
		for name, multiply := range map[string]func([]float32, []*float32, int, []float32, int){"Times": m.Times, "TransposeTimes": m.TransposeTimes} {
			b.Run(fmt.Sprint(name, "/", columns), func(b *testing.B) {
				for b.Loop() {
					multiply(dst, rows, width, right, columns)
				}
				b.ReportMetric(2*float64(count*width*columns*b.N)/float64(b.Elapsed().Nanoseconds()), "Gflop/s")
			})
		}
	}
}
