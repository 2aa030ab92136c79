//go:build !cuda

package problems

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/batchsolve/batchsolve/internal/spec/equation"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

// maxLossTerms keeps a loss within what Gorgonia differentiates in a moment.
const maxLossTerms = 100

// A lossTranslation turns the formula of a loss into a Gorgonia graph.
type lossTranslation struct {
	z, y      *gorgonia.Node
	params    map[string]float64
	functions map[string]lossFunction
	terms     int
}

// lossGraph returns the builder of a formula in the inputs z and y.
func lossGraph(formula *equation.Expr, params map[string]float64) graphBuilder {
	return func(inputs ...*gorgonia.Node) (*gorgonia.Node, error) {
		t := &lossTranslation{z: inputs[0], y: inputs[1], params: params}
		t.functions = t.library()
		node, err := t.node(formula)
		if err == nil && !slopes(formula) {
			err = formula.Errorf("the loss has no slope in z, the prediction a·x, so nothing could be learnt")
		}
		return node, err
	}
}

// slopes reports whether e depends on z other than through a condition.
func slopes(e *equation.Expr) bool {
	switch {
	case e.Kind != equation.Call:
		return e.Name == "z"
	case e.Name == "where":
		return slices.ContainsFunc(e.Args[1:], slopes)
	}
	return !strings.ContainsAny(e.Name, "<=>") && slices.ContainsFunc(e.Args, slopes)
}

// fixed reports whether e is the same for all samples.
func fixed(e *equation.Expr) bool {
	if e.Kind == equation.Name {
		return e.Name != "z" && e.Name != "y"
	}
	return !slices.ContainsFunc(e.Args, func(arg *equation.Expr) bool { return !fixed(arg) })
}

func (t *lossTranslation) parameter(name string) (float64, error) {
	if x, ok := t.params[name]; ok {
		return x, nil
	}
	if name == "x" || name == "a" {
		return 0, errors.New("a loss sees the iterate and the features only through z = a·x; add l1 or l2 for a penalty on x")
	}
	return 0, schema.Unknown("name", name, append([]string{"z", "y"}, slices.Sorted(maps.Keys(t.params))...))
}

// number returns x as an input. Gorgonia rewrites expressions around its own
// constants, and in doing so frees nodes that other expressions may share.
func (t *lossTranslation) number(x float64) *gorgonia.Node {
	return gorgonia.NewScalar(t.z.Graph(), tensor.Float64, gorgonia.WithName(fmt.Sprint(x)), gorgonia.WithValue(x))
}

func (t *lossTranslation) node(e *equation.Expr) (*gorgonia.Node, error) {
	if t.terms++; t.terms > maxLossTerms {
		return nil, e.Errorf("a loss may have at most %d terms", maxLossTerms)
	}
	switch {
	case fixed(e):
		x, err := equation.Evaluate(e, t.parameter)
		return t.number(x), err
	case e.Kind == equation.Name && e.Name == "z":
		return t.z, nil
	case e.Kind == equation.Name:
		return t.y, nil
	}
	e = withoutOverflow(e)
	f, ok := t.functions[e.Name]
	if !ok {
		names := slices.DeleteFunc(slices.Sorted(maps.Keys(t.functions)), func(name string) bool { return !equation.IsName(name) })
		return nil, e.Errorf("in a loss: %w", schema.Unknown("function", e.Name, names))
	}
	if len(e.Args) != f.arity {
		return nil, e.Errorf("wrong number of arguments; %s takes %d", e.Name, f.arity)
	}
	args := make([]*gorgonia.Node, f.arity)
	for i, arg := range e.Args {
		var err error
		if args[i], err = t.node(arg); err != nil {
			return nil, err
		}
	}
	return f.apply(args), nil
}

// withoutOverflow rewrites log(1 + exp(u)) as softplus(u).
func withoutOverflow(e *equation.Expr) *equation.Expr {
	calls := func(e *equation.Expr, name string, arity int) bool { return e.Name == name && len(e.Args) == arity }
	if calls(e, "log", 1) && calls(e.Args[0], "+", 2) {
		for i, term := range e.Args[0].Args {
			if other := e.Args[0].Args[1-i]; other.Number == 1 && calls(term, "exp", 1) {
				return &equation.Expr{Pos: e.Pos, Kind: equation.Call, Name: "softplus", Args: term.Args}
			}
		}
	}
	return e
}

// A lossFunction panics where Gorgonia fails, which newTape reports.
type lossFunction struct {
	arity int
	apply func(args []*gorgonia.Node) *gorgonia.Node
}

func (t *lossTranslation) library() map[string]lossFunction {
	type node = *gorgonia.Node
	must := func(n node, err error) node { return gorgonia.Must(n, err) }
	unary := func(f func(node) (node, error)) lossFunction {
		return lossFunction{1, func(v []node) node { return must(f(v[0])) }}
	}
	binary := func(f func(a, b node) (node, error)) lossFunction {
		return lossFunction{2, func(v []node) node { return must(f(v[0], v[1])) }}
	}
	comparison := func(f func(a, b node, asNumbers bool) (node, error)) lossFunction {
		return binary(func(a, b node) (node, error) { return f(a, b, true) })
	}
	// Gorgonia has no select, so a mask of zeros and ones weighs both branches.
	choose := func(mask, yes, no node) node {
		rest := must(gorgonia.Sub(t.number(1), mask))
		return must(gorgonia.Add(must(gorgonia.HadamardProd(mask, yes)), must(gorgonia.HadamardProd(rest, no))))
	}
	larger := func(a, b node) node { return choose(must(gorgonia.Gt(a, b, true)), a, b) }
	smaller := func(a, b node) node { return choose(must(gorgonia.Lt(a, b, true)), a, b) }
	return map[string]lossFunction{
		equation.Negate: unary(gorgonia.Neg),

		"+": binary(gorgonia.Add), "-": binary(gorgonia.Sub), "*": binary(gorgonia.HadamardProd),
		"/": binary(gorgonia.HadamardDiv), "^": binary(gorgonia.Pow),
		"<": comparison(gorgonia.Lt), "<=": comparison(gorgonia.Lte), "==": comparison(gorgonia.Eq),
		">": comparison(gorgonia.Gt), ">=": comparison(gorgonia.Gte), "!=": comparison(gorgonia.Ne),

		"abs": unary(gorgonia.Abs), "sqrt": unary(gorgonia.Sqrt), "exp": unary(gorgonia.Exp), "log": unary(gorgonia.Log),
		"sigmoid": unary(gorgonia.Sigmoid), "softplus": unary(gorgonia.Softplus), "tanh": unary(gorgonia.Tanh),

		"max":   {2, func(v []node) node { return larger(v[0], v[1]) }},
		"min":   {2, func(v []node) node { return smaller(v[0], v[1]) }},
		"clip":  {3, func(v []node) node { return smaller(larger(v[0], v[1]), v[2]) }},
		"where": {3, func(v []node) node { return choose(must(gorgonia.Ne(v[0], t.number(0), true)), v[1], v[2]) }},
	}
}
