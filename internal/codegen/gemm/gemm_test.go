package gemm

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/native"
	"github.com/batchsolve/batchsolve/internal/system/pages"
)

// factors are A, W and Y of some owners, each followed by NaNs that must neither change nor matter.
type factors[F float32 | float64] struct {
	Shape
	owners, count int
	a, w, y, bias []F
	draws         []uint32
}

func newFactors[F float32 | float64](s Shape, owners, count int, r *rand.Rand, number func() float64) factors[F] {
	numbers := func(n int) []F {
		all := pages.Make[F](n + Slack)
		for i := range all {
			if all[i] = F(math.NaN()); i < n {
				all[i] = F(number())
			}
		}
		return all
	}
	f, rows := factors[F]{Shape: s, owners: owners, count: count}, owners*count
	f.a, f.bias = numbers(rows*s.Inputs*f.rowStride()), numbers(rows)
	f.w, f.y = numbers(owners*s.Outputs*s.Inputs*s.Stride), numbers(rows*s.Outputs*s.Stride)
	f.draws = make([]uint32, (rows+Slack)*f.drawStride())
	for k := range rows {
		f.draws[k*f.drawStride()] = uint32(r.IntN(rows))
	}
	return f
}

func (f factors[F]) drawStride() int { return f.Stride * int(unsafe.Sizeof(F(0))) / 4 }

func (f factors[F]) rowStride() int {
	if f.Shared {
		return 1
	}
	return f.Stride
}

// some returns so many rows of each owner, from the given one on.
func (f factors[F]) some(first, rows int) *Factors {
	size, inA, inY := int(unsafe.Sizeof(F(0))), f.Inputs*f.rowStride(), f.Outputs*f.Stride
	some := &Factors{Owners: f.owners, Rows: rows, A: At(f.a), Bias: At(f.bias).At, Ahead: rows / 2}
	some.W = Operand{At(f.w).At, f.Inputs * inY * size}
	some.Y = Operand{At(f.y[first*inY:]).At, f.count * inY * size}
	some.Draws = Operand{unsafe.Pointer(&f.draws[first*f.drawStride()]), f.count * f.Stride * size}
	if !f.Drawn {
		some.A = Operand{At(f.a[first*inA:]).At, f.count * inA * size}
	}
	return some
}

// product returns a copy of one factor, computed from the other two.
func (f factors[F]) product(m *Multiplier[F], which int) []F {
	result, half := []*[]F{&f.y, &f.w, &f.a}[which], f.count/2
	*result = slices.Clone(*result)
	switch which {
	case 0:
		m.Times(f.some(half, f.count-half))
		m.Times(f.some(0, half))
	case 1:
		m.Combine(f.some(0, half), false)
		m.Combine(f.some(half, f.count-half), true)
	case 2:
		m.Expand(f.some(0, f.count))
	}
	return *result
}

// byDefinition is product for numbers whose sums are exact.
func (f factors[F]) byDefinition(which int) []F {
	result := slices.Clone([][]F{f.y, f.w, f.a}[which])
	clear(result[:len(result)-Slack])
	for e := range f.owners * f.count * f.Outputs * f.Inputs * f.Stride {
		l, i, o, r := e%f.Stride, e/f.Stride%f.Inputs, e/f.Stride/f.Inputs%f.Outputs, e/f.Stride/f.Inputs/f.Outputs
		row := r
		if f.Drawn {
			row = int(f.draws[r*f.drawStride()])
		}
		y, w := (r*f.Outputs+o)*f.Stride+l, ((r/f.count*f.Outputs+o)*f.Inputs+i)*f.Stride+l
		a := (row*f.Inputs+i)*f.rowStride() + l%f.rowStride()
		result[[]int{y, w, a}[which]] += []F{f.a[a] * f.w[w], f.y[y] * f.a[a], f.y[y] * f.w[w]}[which]
		if f.Biased && i == 0 {
			result[y] += f.bias[row]
		}
	}
	return result
}

func equal[F float32 | float64](a, b F) bool {
	return a == b || math.IsNaN(float64(a)) && math.IsNaN(float64(b))
}

func randomShape(r *rand.Rand, which, lanes int) Shape {
	upTo := func(choices ...int) int { return 1 + r.IntN(choices[r.IntN(len(choices))]) }
	s := Shape{Inputs: upTo(5, 40, 300/lanes), Outputs: upTo(1, 12, 80/lanes), Stride: lanes, Lanes: lanes}
	if which == 0 && r.IntN(5) == 0 { // rows that take several legs
		s.Inputs, s.Outputs = 1400+r.IntN(1400), upTo(1, 7/min(lanes, 2))
	}
	if s.Shared = which < 2 && r.IntN(4) > 0; s.Shared {
		s.Drawn, s.Fetches = r.IntN(2) == 0, r.IntN(2) == 0
	}
	if s.InTurn = which == 0 && s.Shared && r.IntN(3) == 0; s.InTurn {
		s.Inputs, s.Outputs, s.Biased = upTo(5, 40, 128), 1, s.Drawn && lanes == 1 && r.IntN(2) == 0
	}
	return s
}

func testProducts[F float32 | float64](t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	oneOf := func(choices ...int) int { return choices[r.IntN(len(choices))] }
	identical := func(a, b F) bool { return equal(a, b) && math.Signbit(float64(a)) == math.Signbit(float64(b)) }
	for trial := range 240 {
		which, lanes := trial%3, oneOf(1, 1, lineBytes/int(unsafe.Sizeof(F(0))))
		s, owners, count := randomShape(r, which, lanes), oneOf(1, 1, 3), r.IntN(oneOf(4, 20, 20, 200/lanes))
		exact := newFactors[F](s, owners, count, r, func() float64 { return float64(r.IntN(9) - 4) })
		rounded := newFactors[F](s, owners, count, r, r.NormFloat64)
		zeros := newFactors[F](s, owners, count, r, func() float64 { return math.Copysign(0, r.Float64()-0.9) })
		plain := New[F](nil, s)
		if !slices.EqualFunc(exact.product(plain, which), exact.byDefinition(which), equal) {
			t.Fatalf("product %d of %d×%d rows, %+v, is wrong", which, owners, count, s)
		}
		for _, f := range []factors[F]{exact, rounded, zeros} {
			want := f.product(plain, which)
			for _, set := range native.Supported() {
				if !slices.EqualFunc(f.product(New[F](set, s), which), want, identical) {
					t.Fatalf("%s: product %d of %d×%d rows, %+v, is unlike Go's", set.Name, which, owners, count, s)
				}
			}
		}
	}
}

func TestProducts(t *testing.T) {
	t.Run("float32", testProducts[float32])
	t.Run("float64", testProducts[float64])
}

func testUsedLanes[F float32 | float64](t *testing.T) {
	r, lanes := rand.New(rand.NewPCG(3, 4)), lineBytes/int(unsafe.Sizeof(F(0)))
	for used := 1; used <= lanes*3/4; used++ {
		s := Shape{Inputs: 400 + r.IntN(40), Outputs: 1, Stride: lanes, Lanes: lanes, Shared: true, Fetches: used%2 == 0}
		f := newFactors[F](s, 2, 90+r.IntN(9), r, r.NormFloat64)
		for _, factor := range [][]F{f.w, f.y} {
			for e := range len(factor) - Slack {
				factor[e] = factor[e-max(e%lanes-used+1, 0)]
			}
		}
		for which := range 2 {
			want := f.product(New[F](nil, s), which)
			for _, set := range native.Supported() {
				m := New[F](set, s)
				if m.UseLanes(used); !m.regroups(f.count/2, 2) {
					t.Fatalf("%s: %d lanes of %+v do not become outputs", set.Name, used, s)
				}
				if got := f.product(m, which); !slices.EqualFunc(got, want, equal) {
					t.Fatalf("%s: product %d with %d lanes of %+v is unlike plain Go's", set.Name, which, used, s)
				}
			}
		}
	}
}

func TestLanesAsOutputs(t *testing.T) {
	t.Run("float32", testUsedLanes[float32])
	t.Run("float64", testUsedLanes[float64])
}

func BenchmarkProducts(b *testing.B) {
	for _, s := range [][3]int{{784, 1, 1}, {784, 10, 1}, {784, 64, 1}, {784, 1, 16}, {784, 10, 16}, {20, 10, 1}, {20, 10, 16}} {
		shape := Shape{Inputs: s[0], Outputs: s[1], Stride: s[2], Lanes: s[2], Shared: true}
		f, m := newFactors[float32](shape, 1, 32, rand.New(rand.NewPCG(1, 2)), rand.NormFloat64), Fastest[float32](shape)
		all := f.some(0, f.count)
		for which, multiply := range []func(){
			func() { m.Times(all) },
			func() { m.Combine(all, false) },
		} {
			b.Run(fmt.Sprint([]string{"Times", "Combine"}[which], s), func(b *testing.B) {
				for b.Loop() {
					multiply()
				}
				b.ReportMetric(2*float64(f.count*s[0]*s[1]*s[2]*b.N)/float64(b.Elapsed().Nanoseconds()), "Gflop/s")
			})
		}
	}
}
