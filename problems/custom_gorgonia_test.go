//go:build !cuda

package problems

import (
	"fmt"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/batchsolve/batchsolve/internal/spec/equation"
)

// A lossTranslation turns the formula of a loss into a Gorgonia graph, whose
// gradient is an independent reference for our own.
type lossTranslation struct {
	z, y   *gorgonia.Node
	params map[string]float64
}

func gorgoniaSlopes(formula *equation.Expr, params map[string]float64, z, y []float64) ([]float64, error) {
	t, err := newTape(func(inputs ...*gorgonia.Node) (*gorgonia.Node, error) {
		return (&lossTranslation{inputs[0], inputs[1], params}).node(formula), nil
	}, true, 2, len(z))
	if err != nil {
		return nil, err
	}
	copy(t.inputs[0], z)
	copy(t.inputs[1], y)
	return t.run()
}

// number returns x as an input. Gorgonia rewrites expressions around its own
// constants, and in doing so frees nodes that other expressions may share.
func (t *lossTranslation) number(x float64) *gorgonia.Node {
	return gorgonia.NewScalar(t.z.Graph(), tensor.Float64, gorgonia.WithName(fmt.Sprint(x)), gorgonia.WithValue(x))
}

func (t *lossTranslation) node(e *equation.Expr) *gorgonia.Node {
	x, err := equation.Evaluate(e, func(name string) (float64, error) {
		if x, ok := t.params[name]; ok {
			return x, nil
		}
		return 0, fmt.Errorf("%s varies", name)
	})
	switch {
	case err == nil:
		return t.number(x)
	case e.Kind == equation.Name:
		return map[string]*gorgonia.Node{"z": t.z, "y": t.y}[e.Name]
	}
	var args []*gorgonia.Node
	for _, arg := range e.Args {
		args = append(args, t.node(arg))
	}
	return t.library()[e.Name](args)
}

// A lossFunction panics where Gorgonia fails, which newTape reports.
type lossFunction func(args []*gorgonia.Node) *gorgonia.Node

func (t *lossTranslation) library() map[string]lossFunction {
	type node = *gorgonia.Node
	must := func(n node, err error) node { return gorgonia.Must(n, err) }
	unary := func(f func(node) (node, error)) lossFunction {
		return func(v []node) node { return must(f(v[0])) }
	}
	binary := func(f func(a, b node) (node, error)) lossFunction {
		return func(v []node) node { return must(f(v[0], v[1])) }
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

		"max":   func(v []node) node { return larger(v[0], v[1]) },
		"min":   func(v []node) node { return smaller(v[0], v[1]) },
		"clip":  func(v []node) node { return smaller(larger(v[0], v[1]), v[2]) },
		"where": func(v []node) node { return choose(must(gorgonia.Ne(v[0], t.number(0), true)), v[1], v[2]) },
	}
}
