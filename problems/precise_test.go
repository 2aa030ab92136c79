package problems

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/batchsolve/batchsolve/tensorops"
)

// around returns float32 iterates that scatter about a point.
func around(centre []float64, agents int, bias, spread float64) [][]float64 {
	random, x := rand.New(rand.NewPCG(1, 2)), make([][]float64, agents)
	for i := range x {
		for _, c := range centre {
			x[i] = append(x[i], float64(float32(c+bias+spread*random.NormFloat64())))
		}
	}
	return x
}

func wantWithinOnePercent(t *testing.T, what string, got, want map[string]float64) {
	t.Helper()
	for name, w := range want {
		// The norm of a gradient has the rounding errors of its terms.
		if !(math.Abs(got[name]-w) <= 0.01*math.Abs(w)) && (name != "gradient-norm" || math.Abs(got[name]-w) > 5e-3) {
			t.Errorf("%s: %s is %.4g, want %.4g", what, name, got[name], w)
		}
	}
}

// plainDistances computes the metrics of a quadratic with unit curvatures by their definitions.
func plainDistances(x [][]float64, optimum []float64) map[string]float64 {
	var squares, bias, spread float64
	n := float64(len(x))
	for j, c := range optimum {
		mean := 0.0
		for i := range x {
			mean += (x[i][j] - c) / n
		}
		for i := range x {
			d := x[i][j] - c
			squares, spread = squares+d*d/n, spread+(d-mean)*(d-mean)/n
		}
		bias += mean * mean
	}
	return map[string]float64{"error": math.Sqrt(squares), "mean-error": math.Sqrt(bias), "consensus": math.Sqrt(spread), "gap": n / 2 * bias, "agent-gap": n / 2 * squares}
}

func TestDistancesAreThoseOfTheIterates(t *testing.T) {
	for _, agents := range []int{3, 200, 60_000, 300_000} {
		if testing.Short() && agents > 200 {
			continue
		}
		n := loneAgents(agents)
		p := builtFor(t, Quadratic{Centres: [][]float64{{0.7, -1234.56}}}, n)
		check := func(what string, x [][]float64) {
			got := metricsAt(t, tensorops.Float32, p, n, func(i int) []float64 { return x[i] })
			wantWithinOnePercent(t, fmt.Sprint(agents, " agents ", what), got, plainDistances(x, p.Optimum))
		}
		check("a few units in the last place apart", around(p.Optimum, agents, 0, 1e-7))
		check("that agree on a wrong point", around(p.Optimum, agents, 0.01, 1e-7))

		// Average consensus keeps the mean, to within rounding, while the agents are far apart.
		x := around([]float64{0, 0}, agents, 0, 1)
		p = builtFor(t, Quadratic{Centres: x}, n)
		for i := range x {
			x[i] = []float64{float64(float32(x[i][0] + 1e-7)), x[i][1]}
		}
		check("far apart about the right mean", x)
	}
}

// Other tests hold the float64 metrics to their formulas.
func TestFloat32MetricsAreThoseOfFloat64(t *testing.T) {
	zero, mean := 0.0, 0.3
	const fitted = "a,b,y\n1,0,0.1\n0,1,0.7\n1,1,0.8\n3,1,1\n"
	for name, c := range map[string]struct {
		spec   Spec
		centre []float64
	}{
		"least squares": {spec: LeastSquares{}},
		"exact fit":     {spec: LeastSquares{Regression{File: dataFile(t, fitted), Test: dataFile(t, fitted)}}},
		"wide":          {spec: LeastSquares{Regression{Dim: expansionDim + 1, Samples: 2, L2: 1}}},
		"lasso":         {spec: LeastSquares{Regression{L1: 30}}},
		"box":           {spec: LeastSquares{Regression{Box: []float64{-0.3, 0.3}}}},
		"logistic":      {spec: Logistic{Regression{L2: 1, L1: 1}}},
		"wide logistic": {spec: Logistic{Regression{Dim: expansionDim + 1, Samples: 2, L2: 1}}},
		"huber":         {spec: Huber{Delta: 0.1}},
		"hinge":         {spec: Hinge{Regression{L2: 1}}},
		"constrained":   {spec: ConstrainedLogistic{}},
		"field":         {RandomField{Mean: &mean, Variance: &zero}, []float64{mean}},
	} {
		n := loneAgents(40)
		if name == "exact fit" {
			n = loneAgents(3)
		}
		p := builtFor(t, c.spec, n)
		if c.centre == nil {
			c.centre = p.Optimum
		}
		for _, distance := range []float64{1e-7, 1e-5, 1e-3, 1e-2, 0.1} {
			x := around(c.centre, n.Agents, distance, distance)
			at := func(i int) []float64 { return x[i] }
			wantWithinOnePercent(t, fmt.Sprint(name, " at ", distance), metricsAt(t, tensorops.Float32, p, n, at), metricsAt(t, tensorops.Float64, p, n, at))
		}
	}
}

func TestPrimalErrorIsThatOfTheIterates(t *testing.T) {
	n := loneAgents(3)
	d := &dictionary{net: n, gamma: 10, atoms: samples{dim: 2, features: []float64{1.1, 0.3, -0.2, 0.9, 0.1, 0.2}, targets: make([]float64, 3)}, b: []float64{0.7, -1.3}}
	solution, err := d.solve()
	noError(t, err)
	x, squares := around(solution.dual, 3, 0, 1e-7), 0.0
	for i := range x {
		miss := d.primalOf(floats.Dot(d.atoms.row(n.Order[i]), x[i])) - solution.primal[n.Order[i]]
		squares += miss * miss
	}
	p := &Problem{Dim: 2, Metrics: func() []Metric { return d.metrics(solution) }}
	got := metricsAt(t, tensorops.Float32, p, n, func(i int) []float64 { return x[i] })
	wantWithinOnePercent(t, "basis pursuit", got, map[string]float64{"primal-error": math.Sqrt(squares), "dual-error": plainDistances(x, solution.dual)["mean-error"]})
}
