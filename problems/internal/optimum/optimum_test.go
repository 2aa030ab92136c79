package optimum

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

type entry struct {
	row   int
	value float64
}

// sparse is a Matrix that lists the entries of each column.
type sparse struct {
	rows    int
	columns [][]entry
}

func (s sparse) Dims() (int, int) { return s.rows, len(s.columns) }

func (s sparse) Times(dst, x []float64) {
	clear(dst)
	for j, column := range s.columns {
		for _, e := range column {
			dst[e.row] += e.value * x[j]
		}
	}
}

func (s sparse) AddTransposed(dst, w []float64) {
	for j, column := range s.columns {
		for _, e := range column {
			dst[j] += e.value * w[e.row]
		}
	}
}

func (s sparse) AddGramTimes(dst, w, x []float64) {
	image := make([]float64, len(w))
	s.Times(image, x)
	floats.Mul(image, w)
	s.AddTransposed(dst, image)
}

func (s sparse) SquaredColumnNorms() []float64 {
	squares := make([]float64, len(s.columns))
	for j, column := range s.columns {
		for _, e := range column {
			squares[j] += e.value * e.value
		}
	}
	return squares
}

func (s sparse) Columns(kept []int) Matrix {
	part := sparse{rows: s.rows}
	for _, j := range kept {
		part.columns = append(part.columns, s.columns[j])
	}
	return part
}

func (s sparse) Gram(dst, w []float64, ridge float64) {
	if len(s.columns) > directDim {
		panic("the Gram matrix of many columns")
	}
	clear(dst)
	d, weighted := len(s.columns), make([]float64, s.rows)
	for j, column := range s.columns {
		clear(weighted)
		for _, e := range column {
			weighted[e.row] = w[e.row] * e.value
		}
		s.AddTransposed(dst[j*d:][:d], weighted)
		dst[j*d+j] += ridge
	}
}

func lossWith(slope, curvature func(u float64) float64) Loss {
	return Loss{Smooth: true, Derivative: func(order int, dst, u []float64) {
		for k, at := range u {
			dst[k] = [...]func(float64) float64{1: slope, 2: curvature}[order](at)
		}
	}}
}

func sigmoid(u float64) float64 { return 1 / (1 + math.Exp(-u)) }

var (
	squared  = lossWith(func(u float64) float64 { return u }, func(float64) float64 { return 1 })
	logistic = lossWith(sigmoid, func(u float64) float64 { return sigmoid(u) * sigmoid(-u) })
)

// wide returns a problem with 60 samples and an l1 term.
func wide(dim int, loss Loss, l1 float64) Problem {
	random, a := rand.New(rand.NewPCG(1, 2)), sparse{rows: 60, columns: make([][]entry, dim)}
	for j := range a.columns {
		for _, row := range random.Perm(a.rows)[:8] {
			a.columns[j] = append(a.columns[j], entry{row, random.NormFloat64()})
		}
	}
	p := Problem{A: a, Loss: loss, G: Regulariser{L1: slices.Repeat([]float64{l1}, dim)}}
	for range a.rows {
		p.Offsets = append(p.Offsets, 1+random.NormFloat64())
	}
	return p
}

func minimised(t *testing.T, p Problem) Result {
	t.Helper()
	r := p.Minimise()
	if r.X == nil {
		t.Fatal(r.Warning)
	}
	return r
}

func TestManyFeaturesGiveAFixedPointOfTheProximalGradientStep(t *testing.T) {
	const dim = 1500
	nonnegative := func(x []float64) {
		for j := range x {
			x[j] = max(x[j], 0)
		}
	}
	for name, change := range map[string]func(p *Problem){
		"lasso":             func(*Problem) {},
		"logistic":          func(p *Problem) { p.Loss = logistic },
		"elastic net":       func(p *Problem) { p.L2 = 2 },
		"a free coordinate": func(p *Problem) { p.G.L1[dim-1] = 0 },
		"all zero":          func(p *Problem) { floats.Scale(1e4, p.G.L1) },
		"nonnegative":       func(p *Problem) { p.G.Project, p.G.Box = nonnegative, true },
		"ball":              func(p *Problem) { p.G.Project = func(x []float64) { floats.Scale(1/max(floats.Norm(x, 2), 1), x) } },
	} {
		p := wide(dim, squared, 0.3)
		change(&p)
		r, u := minimised(t, p), make([]float64, len(p.Offsets))
		p.A.Times(u, r.X)
		floats.Add(u, p.Offsets)
		p.Loss.Derivative(1, u, u)
		next := floats.ScaleTo(make([]float64, dim), p.L2, r.X)
		p.A.AddTransposed(next, u)
		p.G.Prox(floats.SubTo(next, r.X, next), slices.Repeat([]float64{1}, dim))
		if moved := floats.Distance(next, r.X, 2); moved > 1e-11 || !r.Unique {
			t.Errorf("%s: a step moves x* by %g, and the warning is %q", name, moved, r.Warning)
		}
	}
}

func TestWorkingSetsAgreeWithTheWholeSearchOnTheHinge(t *testing.T) {
	p := wide(workingDim+1, Loss{Hinge: true}, 2)
	want, residual := newNewton(p).solve(finalResidual)
	if distance := floats.Distance(minimised(t, p).X, want, 2); residual > acceptedResidual || distance > 1e-9 {
		t.Errorf("the two are %g apart, at the residual %g", distance, residual)
	}
}

func TestATwinOfAColumnInUseIsFound(t *testing.T) {
	p := wide(1000, squared, 0.3)
	used := slices.IndexFunc(minimised(t, p).X, func(x float64) bool { return x != 0 })
	a := p.A.(sparse)
	a.columns = append(a.columns, a.columns[used])
	p.A, p.G.L1 = a, append(p.G.L1, 0.3)
	if r := minimised(t, p); r.Unique || !strings.Contains(r.Warning, "not unique") {
		t.Errorf("unique: %v, with the warning %q", r.Unique, r.Warning)
	}
}
