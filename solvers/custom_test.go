package solvers

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/tensor"

	"github.com/batchsolve/batchsolve/internal/engine/simulation"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/problems"
	"github.com/batchsolve/batchsolve/tensorops"
	"github.com/batchsolve/batchsolve/tensorops/cpu"
)

// paddle is a triangle with a handle of two agents. Its degrees are 2, 2, 3, 2, 1.
func paddle() *network.Network {
	return network.New(network.Graph{Agents: 5, Edges: []network.Edge{{From: 0, To: 1}, {From: 0, To: 2}, {From: 1, To: 2}, {From: 2, To: 3}, {From: 3, To: 4}}})
}

// paddleValues are starting points with ties, zeros and both signs.
var paddleValues = [][]float64{{1, -3, 3, 0.5}, {2, 2, 2, 2}, {0, 0, 0, 0}, {-0.25, 4, -5, 1}, {7, -1, 0, 1.5}}

// onPaddle returns a trial of one round from paddleValues, where grad(x) is x less that value.
func onPaddle(t testing.TB, s Solver) trial {
	t.Helper()
	n, values := paddle(), tensor.New(tensor.WithShape(5, 4), tensor.WithBacking(slices.Concat(paddleValues...)))
	return trial{solver: s, net: n, problem: buildProblem(t, problems.Average{Values: values}, n), rounds: 1}
}

func TestFunctionsOfTheLanguage(t *testing.T) {
	truth := func(holds bool) float64 { return map[bool]float64{true: 1}[holds] }
	neighbours := [][]int{{1, 2}, {0, 2}, {0, 1, 3}, {2, 4}, {3}}
	column := func(c int, agents ...int) (sum float64) {
		for _, j := range agents {
			sum += paddleValues[j][c]
		}
		return sum
	}
	type expected func(x float64, i, c int) float64
	each := func(f func(x float64) float64) expected { return func(x float64, _, _ int) float64 { return f(x) } }
	row := func(f func(x []float64) float64) expected {
		return func(_ float64, i, _ int) float64 { return f(paddleValues[i]) }
	}
	for expression, want := range map[string]expected{
		"-x^2/3 + x^3/4":        each(func(x float64) float64 { return -x*x/3 + x*x*x/4 }),
		"x^0 + (x + 9)^-2":      each(func(x float64) float64 { return 1 + math.Pow(x+9, -2) }),
		"abs(x)^0.5 + 2^x":      each(func(x float64) float64 { return math.Sqrt(math.Abs(x)) + math.Exp2(x) }),
		"x^three + x^(t - 1)":   each(func(x float64) float64 { return x*x*x + 1 }),
		"x^(three + t)":         each(func(x float64) float64 { return x * x * x * x }),
		"x % three":             each(func(x float64) float64 { return math.Mod(x+9, 3) }),
		"(x < 2) + 2*(x <= 2)":  each(func(x float64) float64 { return truth(x < 2) + 2*truth(x <= 2) }),
		"(x > 2) + 2*(x >= 2)":  each(func(x float64) float64 { return truth(x > 2) + 2*truth(x >= 2) }),
		"(x == 2) + 2*(x != 0)": each(func(x float64) float64 { return truth(x == 2) + 2*truth(x != 0) }),
		"sign(x)*abs(x)":        each(func(x float64) float64 { return x }),
		"log(sqrt(exp(x)))":     each(func(x float64) float64 { return x / 2 }),
		"floor(x) + 9*ceil(x)":  each(func(x float64) float64 { return math.Floor(x) + 9*math.Ceil(x) }),
		"tanh(x)":               each(math.Tanh),
		"sigmoid(x)":            each(func(x float64) float64 { return 1 / (1 + math.Exp(-x)) }),
		"softplus(x)":           each(func(x float64) float64 { return math.Log(1 + math.Exp(x)) }),
		"min(x, 1) + max(x, 2)": each(func(x float64) float64 { return min(x, 1) + max(x, 2) }),
		"clip(x, -1, 2)":        each(func(x float64) float64 { return min(max(x, -1), 2) }),
		"shrink(x, 1)":          each(func(x float64) float64 { return math.Copysign(max(math.Abs(x)-1, 0), x) }),
		"where(x, 1/x, 8)":      each(func(x float64) float64 { return map[bool]float64{true: 8, false: 1 / x}[x == 0] }),
		"grad(1) + project(2)":  each(func(x float64) float64 { return 3 - x }),
		"agents + 10*dim + L":   each(func(float64) float64 { return 46 }),
		"mix(3) + push(4)":      each(func(float64) float64 { return 7 }),
		"norm(x)":               row(func(x []float64) float64 { return floats.Norm(x, 2) }),
		"sum(x) + dot(x, x)":    row(func(x []float64) float64 { return floats.Sum(x) + floats.Dot(x, x) }),
		"largest(x)":            row(floats.Max),
		"degree*smoothness":     func(_ float64, i, _ int) float64 { return float64(len(neighbours[i])) },
		"neighbour_sum(x)":      func(_ float64, i, c int) float64 { return column(c, neighbours[i]...) },
		"average(x)":            func(_ float64, _, c int) float64 { return column(c, 0, 1, 2, 3, 4) / 5 },
		"top_k(x, 9)":           each(func(x float64) float64 { return x }),
		"top_k(x, three - 2)": func(_ float64, i, c int) float64 {
			return [][]float64{{0, -3, 0, 0}, {2, 0, 0, 0}, {0, 0, 0, 0}, {0, 0, -5, 0}, {7, 0, 0, 0}}[i][c]
		},
		"top_k(x, 3)": func(_ float64, i, c int) float64 {
			return [][]float64{{1, -3, 3, 0}, {2, 2, 2, 0}, {0, 0, 0, 0}, {0, 4, -5, 1}, {7, -1, 0, 1.5}}[i][c]
		},
	} {
		t.Run(expression, func(t *testing.T) {
			got := onPaddle(t, Custom{Params: map[string]Parameter{"three": {Size: 3}}, Update: "x = " + expression}).run(t)[0].x
			rows := make([][]float64, len(paddleValues))
			for i, start := range paddleValues {
				for c, x := range start {
					rows[i] = append(rows[i], want(x, i, c))
				}
			}
			closeIterates(t, got, rows, 1e-13)
		})
	}
}

func TestStatementsAndParameters(t *testing.T) {
	for name, c := range map[string]struct {
		Custom
		want float64 // in every coordinate after four rounds
	}{
		"variables persist":       {Custom{Init: "a = 0; b = 1", Update: "c = a + b; a = b; b = c; x = b"}, 5},
		"t counts from one":       {Custom{Init: "x = t", Update: "x += t"}, 10},
		"inner precedes update":   {Custom{Init: "x = 0", Inner: "x += 1", Repeat: 3, Update: "x *= 2"}, 90},
		"a number becomes vector": {Custom{Init: "v = 1; w = 0; n = sum(v)", Update: "v = w; w = x; x = n"}, 4},
		"a variable hides a name": {Custom{Init: "beta = 2", Update: "x = beta"}, 2},
		"schedules": {Custom{
			Params: map[string]Parameter{"a": {Size: -8, Power: 0.5}, "b": {Size: 1, Hold: 2}, "zero": {}}, Update: "x = a + b + zero",
		}, -3.5},
		"formulas": {Custom{
			Params: map[string]Parameter{"a": {Formula: "beta*agents/L"}, "beta": {Formula: "mean_degree + 1"}}, Update: "x = a",
		}, 15},
	} {
		t.Run(name, func(t *testing.T) {
			tr := onPaddle(t, c.Custom)
			tr.rounds = 4
			closeIterates(t, tr.run(t)[0].x, slices.Repeat([][]float64{slices.Repeat([]float64{c.want}, 4)}, 5), 1e-14)
		})
	}
}

func TestRandomFunctionsHaveTheirMoments(t *testing.T) {
	const replicas = 2000
	for expression, want := range map[string]func(x float64) float64{
		"(normal() - normal())^2/2":           func(float64) float64 { return 1 },
		"uniform()":                           func(float64) float64 { return 0.5 },
		"coin(0.3)":                           func(float64) float64 { return 0.3 },
		"random_k(x, 1)":                      func(x float64) float64 { return x / 4 },
		"quantize(x, 2)":                      func(x float64) float64 { return x },
		"sum(random_k(1 + 0*x, 3))":           func(float64) float64 { return 3 },
		"quantize(x, 2)/max(norm(x), 1) % .5": func(float64) float64 { return 0 },
	} {
		if testing.Short() {
			t.Skip("needs many replicas")
		}
		tr := onPaddle(t, Custom{Update: "x = " + expression})
		tr.replicas = replicas
		outcomes := tr.run(t)
		for i, start := range paddleValues {
			for c, x := range start {
				var mean, square float64
				for _, o := range outcomes {
					mean, square = mean+o.x[i][c]/replicas, square+o.x[i][c]*o.x[i][c]/replicas
				}
				if !(math.Abs(mean-want(x)) <= 1e-9+4.5*math.Sqrt(math.Abs(square-mean*mean)/replicas)) {
					t.Errorf("%s of %v has the mean %v, want %v", expression, x, mean, want(x))
				}
			}
		}
	}
}

func TestCostsOfEquations(t *testing.T) {
	for name, c := range map[string]struct {
		Custom
		want map[string]float64 // for each agent, in three rounds
	}{
		"repeated calls count once": {Custom{Update: "a = mix(x/2); x = a + mix(x/2) - grad(1) - subgrad(1)"}, map[string]float64{"transmissions": 3, "gradients": 3}},
		"dead code is free":         {Custom{Init: "y = 0", Update: "y = mix(grad(y)); x = push(x)"}, map[string]float64{"transmissions": 3, "gradients": 0}},
		"a gradient is carried":     {trackingAsTyped(0.1), map[string]float64{"transmissions": 6, "gradients": 4}},
		"inner counts each time":    {Custom{Inner: "x = mix(x)", Repeat: 4, Update: "x -= grad(x)"}, map[string]float64{"transmissions": 12, "gradients": 3}},
		"top-k sends positions":     {Custom{Update: "x = mix(top_k(x, 2)/3)"}, map[string]float64{"bits": 3 * 2 * (32 + 2)}},
		"random-k does not":         {Custom{Update: "x = mix(2*random_k(x, 2)) + mix(degree)"}, map[string]float64{"bits": 3 * (2*32 + 32)}},
		"levels and signs":          {Custom{Update: "x = mix(quantize(x, 3)) + push(x)"}, map[string]float64{"bits": 3 * (32 + 4*3 + 4*32)}},
	} {
		tr := onPaddle(t, c.Custom)
		tr.rounds = 3
		got := tr.run(t)[0].metrics
		for metric, want := range c.want {
			if got[metric] != 5*want {
				t.Errorf("%s: %s is %v, want %v", name, metric, got[metric], 5*want)
			}
		}
	}
}

func trackingAsTyped(step float64) Custom {
	return Custom{
		Params: map[string]Parameter{"step": {Size: step}},
		Init:   "y = grad(x)",
		Update: "g = grad(x)\nx = mix(x) - step*y\ny = mix(y) + grad(x) - g",
	}
}

func dgdAsTyped(step float64) Custom {
	return Custom{Params: map[string]Parameter{"step": {Size: step}}, Update: "x = mix(x) - step*grad(x)"}
}

func TestTypedTrackingMatchesTheBuiltInOne(t *testing.T) {
	n := paddle()
	n.Drop, n.Sleep = 0.2, 0.2
	tr := trial{solver: GradientTracking{Step{Size: 0.01}}, net: n, problem: buildProblem(t, problems.Logistic{}, n), rounds: 50}
	want := tr.run(t)[0].x
	tr.solver = trackingAsTyped(0.01)
	closeIterates(t, tr.run(t)[0].x, want, 0)
}

func TestSampledGradientsAreNotCarried(t *testing.T) {
	n := paddle()
	p := buildProblem(t, problems.LeastSquares{Regression: problems.Regression{Batch: 2}}, n)
	got := trial{solver: trackingAsTyped(0.01), net: n, problem: p, rounds: 3}.run(t)[0].metrics["gradients"]
	if want := 5.0 * (1 + 2*3); got != want {
		t.Errorf("%v gradients, want %v", got, want)
	}
}

// Equal fingerprints mean equal programs, and so equal speed.
func TestTypedDGDIsTheBuiltInProgramAtAnyStep(t *testing.T) {
	tr := onPaddle(t, DGD{Step: Step{Size: 0.1}})
	want, err := tr.compile()
	noError(t, err)
	tr.solver = dgdAsTyped(0.2)
	got, err := tr.compile()
	noError(t, err)
	if got.Fingerprint != want.Fingerprint {
		t.Error("the programs differ")
	}
}

func TestFaultsInEquations(t *testing.T) {
	params := func(formulas ...string) map[string]Parameter {
		all := map[string]Parameter{}
		for _, pair := range formulas {
			name, formula, _ := strings.Cut(pair, "=")
			all[name] = Parameter{Formula: formula}
		}
		return all
	}
	for want, s := range map[string]Custom{
		"update, line 2, column 9: stpe is not defined; did you mean step?": {Params: params("step=1"), Update: "# descend\nx = x - stpe"},
		"update, line 1, column 9: y has no value yet":                      {Update: "y = mix(y); x = y"},
		"init, line 1, column 5: y has no value yet":                        {Init: "y = y", Update: "x = y"},
		"update, line 1, column 5: g has no value yet":                      {Inner: "g = grad(x)", Update: "x = g"},
		"update, line 1, column 1: no statement assigns x":                  {Update: "X = mix(x)"},
		"update, line 1, column 1: t is the round or a parameter":           {Update: "t = 1"},
		"inner, line 1, column 1: a is the round or a parameter":            {Params: params("a=1"), Inner: "a = 2", Update: "x = a"},
		"update, line 2, column 1: a statement has the form":                {Update: "x = mix(x)\n- grad(x)"},
		"update, line 1, column 1: the left of = must be one name":          {Update: "x, y = 1"},
		"update, line 1, column 1: var is a reserved word":                  {Update: "var = 1"},
		"update, line 1, column 3: an expression is missing":                {Update: "x ="},
		"update, line 1, column 12: unexpected y":                           {Update: "x = mix(x) y = 2"},
		"update, line 1, column 5: grad is a function":                      {Update: "x = grad"},
		"update, line 1, column 13: the step of prox must be one number":    {Update: "x = prox(x, x)"},
		"update, line 1, column 14: this must be a whole number":            {Update: "x = top_k(x, 1.5)"},
		"update, line 1, column 14: t can vary":                             {Update: "x = top_k(x, t)"},
		"at most 32 gradients and messages":                                 {Update: strings.Repeat("x = mix(x)\n", 33)},
		"at most 2000 distinct terms":                                       {Update: strings.Repeat("x += 1\n", 2010)},
		"repeat: has nothing to repeat":                                     {Repeat: 2, Update: "x = 1"},
		"params.x: cannot be the name":                                      {Params: params("x=1"), Update: "x = 1"},
		"params.b, line 1, column 3: a is defined in terms of itself":       {Params: params("a=b", "b=2*a"), Update: "x = a"},
		`params.a, line 1, column 3: unknown constant "l"`:                  {Params: params("a=1/l"), Update: "x = a"},
		"params.a: a schedule needs a size":                                 {Params: map[string]Parameter{"a": {Hold: 3}}, Update: "x = a"},
	} {
		if _, err := onPaddle(t, s).compile(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestWarningsAboutEquations(t *testing.T) {
	n := paddle()
	lasso := buildProblem(t, problems.LeastSquares{Regression: problems.Regression{L1: 1, Ball: 1}}, n)
	for want, s := range map[string]Custom{
		"[]":                              {Update: "x = project(x - subgrad(x))"},
		"parameter a is never used":       {Params: map[string]Parameter{"a": {}}, Update: "x = prox(x, 1)"},
		"line 2: y is assigned but never": {Update: "x = prox(x, 1)\ny = 1"},
		"ignore the problem's l1 term":    {Update: "x = project(x)"},
		"ignore the problem's constraint": {Update: "x = subgrad(x)"},
		"bits counts whole vectors":       {Update: "x = prox(mix(x + top_k(x, 1)), 1)"},
	} {
		sim, err := Compile(s, n, lasso, simulation.Options{})
		noError(t, err)
		if len(sim.Warnings) > 1 || !strings.Contains(fmt.Sprint(sim.Warnings), want) {
			t.Errorf("got %q, want %s", sim.Warnings, want)
		}
	}
}

// FuzzEquations checks that any text either runs or is refused at a place.
func FuzzEquations(f *testing.F) {
	f.Add("y = grad(x)", "", "g = grad(x); x = mix(x) - a*y; y = mix(y) + grad(x) - g", "1/L")
	f.Add("w = 1; v = average(x)", "v = prox(v, w)^2 % 3", "w = push(w)*coin(a); x = where(t > 1, top_k(v, dim), norm(v))/w", "min_weight")
	f.Add("x = normal()", "x += neighbour_sum(quantize(degree, 2))", "x = clip(random_k(a, 1), dot(x, 1), subgrad(t))^a", "-beta^2")
	f.Add("z = 0*neighbour(x); h = 0", "if flip(a) { h = held(saga(x), t % 2) } else { z = swap(z)*weight }",
		"if t % 2 == 0 { for 2 { x = median(h) + link_sum(z*arrived) } }; x = server(full_grad(x), chosen(2))", "mu")
	n := paddle()
	n.Drop, n.Sleep, n.Delay = 0.1, 0.1, 1
	p := buildProblem(f, problems.Logistic{Regression: problems.Regression{Dim: 3, Samples: 2, L1: 1, L2: 1, Ball: 2, Batch: 1}}, n)
	f.Fuzz(func(t *testing.T, start, inner, update, formula string) {
		tr := trial{net: n, problem: p, rounds: 2}
		tr.solver = Custom{Params: map[string]Parameter{"a": {Formula: formula}}, Init: start, Inner: inner, Update: update}
		_, err := tr.compile()
		if fault := new(schema.Error); err == nil {
			tr.run(t)
		} else if !errors.As(err, &fault) || fault.Key == "" || update != "" && (fault.Line < 1 || fault.Column < 1) {
			t.Errorf("a fault without a place: %v", err)
		}
	})
}

// benchmarkRounds times one round of a tile of replicas.
func benchmarkRounds(b *testing.B, s Solver, n *network.Network, p *problems.Problem) {
	sim, err := Compile(s, n, p, simulation.Options{})
	noError(b, err)
	executable, err := cpu.Fastest().Compile(sim.Program)
	noError(b, err)
	lanes := make([]tensorops.Lane, 8)
	for i := range lanes {
		lanes[i] = tensorops.Lane{Replica: i, Params: sim.Program.Params}
	}
	m, err := executable.NewMachine(len(lanes), 1)
	noError(b, err)
	defer m.Close()
	noError(b, errors.Join(m.Reset(testSeed, 0, lanes), sim.Start(m)))
	for round := 1; b.Loop(); round++ {
		noError(b, sim.Advance(m, round))
	}
}

func BenchmarkDGDTypedAsEquations(b *testing.B) {
	n := buildNetwork(b, network.Spec{Kind: "torus", Rows: 64, Cols: 64})
	p := buildProblem(b, problems.LeastSquares{Regression: problems.Regression{Dim: 4}}, n)
	b.Run("built-in", func(b *testing.B) { benchmarkRounds(b, DGD{Step: Step{Size: 0.001}}, n, p) })
	b.Run("typed", func(b *testing.B) { benchmarkRounds(b, dgdAsTyped(0.001), n, p) })
}
