package equation

import (
	"fmt"
	"go/token"
	"slices"

	"github.com/batchsolve/batchsolve/tensorops"
)

// A Summed formula is a number made of vectors: its sums, inner products and norms add over the
// coordinates, and so does the whole if it is a vector. It is immutable.
type Summed struct {
	// parts have the inputs and the results of the parts before them as theirs. The last is the whole.
	parts []summand
}

type summand struct {
	value *Formula
	// slopes are the derivatives in the first input, and then in each earlier part.
	slopes []*Formula
}

// ParseDefined reads an expression that may follow statements, and returns it with their values in place of their names.
func ParseDefined(text string) (*Expr, error) {
	fragments, err := split(text, false)
	if err != nil {
		return nil, err
	}
	if len(fragments) == 0 {
		return nil, Pos{1, 1}.Errorf("an expression is missing")
	}
	defined, sizes := map[string]*Expr{}, map[string]int{}
	var substitute func(e *Expr) (*Expr, int)
	substitute = func(e *Expr) (*Expr, int) {
		if e.Kind == Name && defined[e.Name] != nil {
			return defined[e.Name], sizes[e.Name]
		}
		size := 1
		for i, arg := range e.Args {
			var part int
			e.Args[i], part = substitute(arg)
			size += part
		}
		return e, size
	}
	for i, f := range fragments {
		s := statement{Pos: f.places[0], keyword: token.ASSIGN}
		if i == len(fragments)-1 {
			s.value, err = f.expression()
		} else {
			s, err = f.assignment()
		}
		if err != nil {
			return nil, err
		}
		if defined[s.name], sizes[s.name] = substitute(s.value); sizes[s.name] > maxTerms {
			return nil, s.Errorf("with its names written out, this has more than %d terms", maxTerms)
		}
	}
	return defined[""], nil
}

// maxSums bounds the parts of a summed formula.
const maxSums = 16

// NewSummed is like [NewFormula]. Its gradient is in the first of the inputs.
func NewSummed(e *Expr, inputs []string, constant func(name string) (float64, error)) (*Summed, error) {
	s, names, results := &Summed{}, slices.Clone(inputs), map[*Expr]*Expr{}
	add := func(e *Expr) (*Expr, error) {
		if len(s.parts) == maxSums {
			return nil, e.Errorf("a formula may have at most %d sums, inner products and norms", maxSums-1)
		}
		value, err := NewFormula(e, slices.Clone(names), constant)
		if err != nil {
			return nil, err
		}
		part := summand{value: value}
		for _, name := range slices.Concat(names[:1], names[len(inputs):]) {
			part.slopes = append(part.slopes, value.Derivative(name))
		}
		s.parts, names = append(s.parts, part), append(names, fmt.Sprint("sum ", len(s.parts)))
		return &Expr{Pos: e.Pos, Kind: Name, Name: names[len(names)-1]}, nil
	}
	var extract func(e *Expr) (*Expr, error)
	extract = func(e *Expr) (result *Expr, err error) {
		if result = results[e]; result != nil {
			return result, nil
		}
		call := func(name string, args ...*Expr) *Expr { return &Expr{Pos: e.Pos, Kind: Call, Name: name, Args: args} }
		inner := *e
		inner.Args = slices.Clone(e.Args)
		// The root of a norm has no slope at zero, which its square does not need.
		squared := e.calls("^", 2) && e.Args[0].calls("norm", 1) && e.Args[1].is(2)
		if squared {
			inner.Args = slices.Clone(e.Args[0].Args)
		}
		for i, arg := range inner.Args {
			if inner.Args[i], err = extract(arg); err != nil {
				return nil, err
			}
		}
		switch result = &inner; {
		case e.calls("sum", 1):
			result, err = add(inner.Args[0])
		case e.calls("dot", 2):
			result, err = add(call("*", inner.Args...))
		case squared || e.calls("norm", 1):
			if result, err = add(call("^", inner.Args[0], numberExpr(2))); !squared {
				result = call("where", call(">", result, numberExpr(0)), call("sqrt", result), numberExpr(0))
			}
		}
		results[e] = result
		return result, err
	}
	whole, err := extract(e)
	if err == nil {
		_, err = add(whole)
	}
	return s, err
}

// Apply returns the value in each row, and the gradient.
func (s *Summed) Apply(inputs ...tensorops.Value) (sum, gradient tensorops.Value) {
	x, given := inputs[0], len(inputs)
	shapes := make([]tensorops.Shape, len(s.parts))
	for k, part := range s.parts {
		terms := part.value.Apply(inputs...)
		shapes[k], inputs = terms.Shape(), append(slices.Clip(inputs), terms.RowSum())
	}
	// Reverse mode: each part passes its own slope on to the earlier ones, and to x.
	slopes := make([]value, len(s.parts)+1) // of the whole in x, and in each part
	slopes[len(s.parts)] = tensorops.Const(1)
	for k, part := range slices.Backward(s.parts) {
		for i, derivative := range part.slopes {
			if derivative.IsZero() || !slopes[k+1].Defined() {
				continue
			}
			slope := derivative.Apply(inputs[:given+k]...)
			if i > 0 {
				slope = slope.Broadcast(tensorops.Shape{Domain: slope.Domain(), Dim: shapes[k].Dim}).RowSum()
			}
			if slope = slope.Mul(slopes[k+1]); slopes[i].Defined() {
				slope = slope.Add(slopes[i])
			}
			slopes[i] = slope
		}
	}
	if gradient = slopes[0]; gradient.Defined() {
		gradient = gradient.Broadcast(tensorops.Shape{Domain: gradient.Domain(), Dim: x.Dim()})
	}
	return inputs[len(inputs)-1], gradient
}
