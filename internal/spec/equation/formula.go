package equation

import (
	"slices"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/tensorops"
)

// maxFormulaTerms keeps a formula and its derivative quick to compile.
const maxFormulaTerms = 100

// A Formula is an elementwise function of some inputs. It can be differentiated,
// become part of a program, and be computed on plain numbers. It is immutable.
type Formula struct {
	inputs []string
	root   *Expr
	// steps lists each part of the root once, after its arguments.
	steps []formulaStep
}

// A formulaStep has the numbers of the steps that compute its arguments.
type formulaStep struct {
	*Expr
	args []int
}

// NewFormula returns e as a function of the inputs. Constant gives all other names their numbers.
func NewFormula(e *Expr, inputs []string, constant func(name string) (float64, error)) (*Formula, error) {
	terms, allowed := 0, differentiable()
	var bind func(e *Expr) (*Expr, error)
	bind = func(e *Expr) (*Expr, error) {
		if terms++; terms > maxFormulaTerms {
			return nil, e.Errorf("a formula may have at most %d terms", maxFormulaTerms)
		}
		switch {
		case !e.uses(inputs):
			x, err := Evaluate(e, constant)
			return numberExpr(x), err
		case e.Kind == Name:
			return e, nil
		case !slices.Contains(allowed, e.Name):
			return nil, e.Errorf("%w", schema.Unknown("function", e.Name, slices.DeleteFunc(allowed, func(name string) bool { return !IsName(name) })))
		}
		if _, err := lookUp(e); err != nil {
			return nil, err
		}
		bound := &Expr{Kind: Call, Name: e.Name, Args: make([]*Expr, len(e.Args))}
		for i, arg := range e.Args {
			var err error
			if bound.Args[i], err = bind(arg); err != nil {
				return nil, err
			}
		}
		return withoutOverflow(bound), nil
	}
	root, err := bind(e)
	if err != nil {
		return nil, err
	}
	return formulaOf(root, inputs), nil
}

func (e *Expr) uses(names []string) bool {
	return e.Kind == Name && slices.Contains(names, e.Name) || slices.ContainsFunc(e.Args, func(arg *Expr) bool { return arg.uses(names) })
}

// withoutOverflow rewrites log(1 + exp(u)) and log(sigmoid(u)) in terms of softplus.
func withoutOverflow(e *Expr) *Expr {
	if !e.calls("log", 1) {
		return e
	}
	inner := e.Args[0]
	if inner.calls("sigmoid", 1) {
		return callExpr(Negate, callExpr("softplus", callExpr(Negate, inner.Args[0])))
	}
	for i, part := range inner.Args {
		if inner.calls("+", 2) && inner.Args[1-i].is(1) && part.calls("exp", 1) {
			return callExpr("softplus", part.Args[0])
		}
	}
	return e
}

func formulaOf(root *Expr, inputs []string) *Formula {
	f, numbers := &Formula{inputs: inputs, root: root}, map[*Expr]int{}
	var number func(e *Expr) int
	number = func(e *Expr) int {
		if _, done := numbers[e]; !done {
			s := formulaStep{Expr: e}
			for _, arg := range e.Args {
				s.args = append(s.args, number(arg))
			}
			numbers[e], f.steps = len(f.steps), append(f.steps, s)
		}
		return numbers[e]
	}
	number(root)
	return f
}

// Derivative returns the first derivative of a formula from [NewFormula]. At a kink
// abs has the slope 0, and max and min have that of their second argument.
func (f *Formula) Derivative(input string) *Formula {
	return formulaOf(derivative(numberExpr(1), f.root, input, chainRules()), f.inputs)
}

// IsZero reports whether the formula is the number 0.
func (f *Formula) IsZero() bool { return f.root.is(0) }

// Apply returns the formula of values in a program.
func (f *Formula) Apply(inputs ...tensorops.Value) tensorops.Value {
	values := make([]value, len(f.steps))
	for k, s := range f.steps {
		switch s.Kind {
		case Number:
			values[k] = tensorops.Const(s.Number)
		case Name:
			values[k] = inputs[slices.Index(f.inputs, s.Name)]
		case Call:
			// Powers and quotients are simpler with a literal.
			t, args := &term{kind: applied}, make([]value, len(s.args))
			for i, arg := range s.Args {
				if t.args[i], args[i] = (&term{kind: applied}), values[s.args[i]]; arg.Kind == Number {
					t.args[i] = &term{kind: literal, number: arg.Number}
				}
			}
			values[k] = functions()[s.Name].lower(nil, t, args)
		}
	}
	return values[len(values)-1]
}

// Evaluate sets each element of dst to the formula of that element of the inputs.
func (f *Formula) Evaluate(dst []float64, inputs ...[]float64) {
	const block = 128 // elements that share the cost of looking up a step
	values, args := make([][block]float64, len(f.steps)), make([]float64, 3)
	for first := 0; first < len(dst); first += block {
		count := min(block, len(dst)-first)
		for k, s := range f.steps {
			switch out := values[k][:count]; s.Kind {
			case Number:
				for e := range out {
					out[e] = s.Number
				}
			case Name:
				copy(out, inputs[slices.Index(f.inputs, s.Name)][first:])
			case Call:
				fold := functions()[s.Name].fold
				for e := range out {
					for i, arg := range s.args {
						args[i] = values[arg][e]
					}
					out[e] = fold(args)
				}
			}
		}
		copy(dst[first:], values[len(values)-1][:count])
	}
}
