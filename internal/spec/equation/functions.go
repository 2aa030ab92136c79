package equation

import (
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/tensorops"
)

type value = tensorops.Value

// A function is an operator or a function of the language.
type function struct {
	// args names the arguments, for messages.
	args  []string
	width width
	// random functions draw afresh wherever they are written.
	random bool
	// costly functions walk the network or the data, and their number is limited.
	costly bool
	// fold, if not nil, computes the function of plain numbers.
	fold  func(x []float64) float64
	lower func(l *lowering, t *term, v []value) value
	// compressor, if not nil, makes the second argument a whole number.
	compressor *compressor
}

// A width says whether a result is one number per agent or a vector like x.
type width uint8

const (
	widest width = iota // a vector if any argument is
	scalar
	vector
)

func unary(fold func(float64) float64, lower func(value) value) *function {
	return &function{
		args:  []string{"v"},
		fold:  func(x []float64) float64 { return fold(x[0]) },
		lower: func(_ *lowering, _ *term, v []value) value { return lower(v[0]) },
	}
}

func binary(fold func(a, b float64) float64, lower func(a, b value) value) *function {
	return &function{
		args:  []string{"a", "b"},
		fold:  func(x []float64) float64 { return fold(x[0], x[1]) },
		lower: func(_ *lowering, _ *term, v []value) value { return lower(v[0], v[1]) },
	}
}

func comparison(holds func(a, b float64) bool, lower func(a, b value) value) *function {
	return binary(func(a, b float64) float64 { return indicator(holds(a, b)) }, lower)
}

func reduction(lower func(v []value) value, args ...string) *function {
	return &function{args: args, width: scalar, lower: func(_ *lowering, _ *term, v []value) value { return lower(v) }}
}

func message(send func(Routine, value) value) *function {
	return &function{args: []string{"v"}, costly: true, lower: func(l *lowering, t *term, v []value) value {
		l.countBits(t.args[0])
		return send(l.routine, v[0])
	}}
}

func gradient(of func(Routine, value) value) *function {
	return &function{args: []string{"v"}, width: vector, costly: true, lower: func(l *lowering, t *term, _ []value) value {
		return of(l.routine, l.iterate(t.args[0]))
	}}
}

func draw(from func(tensorops.Shape, string) value) *function {
	return &function{width: vector, random: true, lower: func(l *lowering, t *term, _ []value) value {
		return from(l.X.Shape, t.purpose())
	}}
}

// functions are built on first use, to keep them out of the program's start-up.
var functions = sync.OnceValue(func() map[string]*function {
	all := operators()
	maps.Copy(all, elementary())
	maps.Copy(all, agentFunctions())
	return all
})

func operators() map[string]*function {
	differ := func(a, b value) value { return a.Less(b).Add(b.Less(a)) }
	return map[string]*function{
		Negate: unary(func(x float64) float64 { return -x }, value.Neg),
		"+":    binary(func(a, b float64) float64 { return a + b }, value.Add),
		"-":    binary(func(a, b float64) float64 { return a - b }, value.Sub),
		"*":    binary(func(a, b float64) float64 { return a * b }, value.Mul),
		"/":    {args: []string{"a", "b"}, fold: func(x []float64) float64 { return x[0] / x[1] }, lower: divide},
		"^":    {args: []string{"a", "b"}, fold: func(x []float64) float64 { return foldPower(x[0], x[1]) }, lower: power},
		"%":    binary(foldModulo, modulo),
		"<":    comparison(func(a, b float64) bool { return a < b }, value.Less),
		">":    comparison(func(a, b float64) bool { return a > b }, func(a, b value) value { return b.Less(a) }),
		"<=":   comparison(func(a, b float64) bool { return a <= b }, func(a, b value) value { return not(b.Less(a)) }),
		">=":   comparison(func(a, b float64) bool { return a >= b }, func(a, b value) value { return not(a.Less(b)) }),
		"==":   comparison(func(a, b float64) bool { return a == b }, func(a, b value) value { return not(differ(a, b)) }),
		"!=":   comparison(func(a, b float64) bool { return a != b }, differ),
	}
}

func elementary() map[string]*function {
	clip := func(x, low, high float64) float64 { return min(max(x, low), high) }
	return map[string]*function{
		"abs":      unary(math.Abs, value.Abs),
		"sign":     unary(func(x float64) float64 { return indicator(x > 0) - indicator(x < 0) }, value.Sign),
		"sqrt":     unary(math.Sqrt, value.Sqrt),
		"exp":      unary(math.Exp, value.Exp),
		"log":      unary(math.Log, value.Log),
		"floor":    unary(math.Floor, value.Floor),
		"ceil":     unary(math.Ceil, func(v value) value { return v.Neg().Floor().Neg() }),
		"sigmoid":  unary(func(x float64) float64 { return 1 / (1 + math.Exp(-x)) }, value.Sigmoid),
		"softplus": unary(func(x float64) float64 { return max(x, 0) + math.Log1p(math.Exp(-math.Abs(x))) }, softplus),
		"tanh":     unary(math.Tanh, tanh),
		"min":      binary(math.Min, value.Min),
		"max":      binary(math.Max, value.Max),
		"shrink":   binary(func(x, by float64) float64 { return x - clip(x, -by, by) }, value.Shrink),
		"clip": {
			args:  []string{"v", "low", "high"},
			fold:  func(x []float64) float64 { return clip(x[0], x[1], x[2]) },
			lower: func(_ *lowering, _ *term, v []value) value { return v[0].Clamp(v[1], v[2]) },
		},
		"where": {
			args:  []string{"condition", "yes", "no"},
			fold:  func(x []float64) float64 { return x[branch(x[0])] },
			lower: func(_ *lowering, _ *term, v []value) value { return v[0].Select(v[1], v[2]) },
		},
	}
}

func agentFunctions() map[string]*function {
	return map[string]*function{
		"mix":           message(Routine.Mix),
		"push":          message(Routine.Push),
		"neighbour_sum": message(Routine.NeighbourSum),
		"average":       {args: []string{"v"}, lower: func(_ *lowering, _ *term, v []value) value { return v[0].Mean() }},

		"grad":    gradient(Routine.Grad),
		"subgrad": gradient(Routine.Subgradient),
		"prox": {args: []string{"v", "step"}, width: vector, lower: func(l *lowering, t *term, v []value) value {
			return l.Prox(l.iterate(t.args[0]), v[1])
		}},
		"project": {args: []string{"v"}, width: vector, lower: func(l *lowering, t *term, _ []value) value {
			return l.Project(l.iterate(t.args[0]))
		}},

		"dot":     reduction(func(v []value) value { return v[0].Dot(v[1]) }, "a", "b"),
		"norm":    reduction(func(v []value) value { return v[0].Norm() }, "v"),
		"sum":     reduction(func(v []value) value { return v[0].RowSum() }, "v"),
		"largest": reduction(func(v []value) value { return v[0].RowMax() }, "v"),

		"normal":  draw(tensorops.Normal),
		"uniform": draw(tensorops.Uniform),
		"coin": {args: []string{"p"}, random: true, lower: func(_ *lowering, t *term, v []value) value {
			return tensorops.Uniform(tensorops.Shape{Domain: tensorops.Global, Dim: 1}, t.purpose()).Less(v[0])
		}},

		"top_k":    compression("k", false, compressor{topK, topKBits}),
		"random_k": compression("k", true, compressor{randomK, randomKBits}),
		"quantize": compression("levels", true, compressor{quantize, quantizedBits}),
	}
}

// lookUp returns the function that e calls, if it has the right number of arguments.
func lookUp(e *Expr) (*function, error) {
	f, ok := functions()[e.Name]
	if !ok {
		names := slices.DeleteFunc(slices.Sorted(maps.Keys(functions())), func(name string) bool {
			return name == Negate || !unicode.IsLetter(rune(name[0]))
		})
		if near := schema.Nearest(e.Name, names); near != "" {
			return nil, e.Errorf("%s is not a function; did you mean %s? Products are written with *", e.Name, near)
		}
		return nil, e.Errorf("%s is not a function; write products with *, or call one of %s", e.Name, strings.Join(names, ", "))
	}
	if len(e.Args) != len(f.args) {
		return nil, e.Errorf("wrong number of arguments; write %s(%s)", e.Name, strings.Join(f.args, ", "))
	}
	return f, nil
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// branch returns the argument that where takes.
func branch(condition float64) int { return 2 - int(indicator(condition != 0)) }

func not(v value) value { return tensorops.Const(1).Sub(v) }
