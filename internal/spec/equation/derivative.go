package equation

import (
	"maps"
	"slices"
	"strings"
)

func numberExpr(x float64) *Expr { return &Expr{Kind: Number, Number: x} }

func (e *Expr) is(x float64) bool { return e.Kind == Number && e.Number == x }

func (e *Expr) calls(name string, arity int) bool {
	return e.Kind == Call && e.Name == name && len(e.Args) == arity
}

// callExpr returns a call, or something simpler that is equal to it.
func callExpr(name string, args ...*Expr) *Expr {
	first, last := args[0], args[len(args)-1]
	switch {
	case !slices.ContainsFunc(args, func(arg *Expr) bool { return arg.Kind != Number }):
		numbers := make([]float64, len(args))
		for i, arg := range args {
			numbers[i] = arg.Number
		}
		return numberExpr(functions()[name].fold(numbers))
	case name == "+" && first.is(0), name == "*" && (first.is(1) || last.is(0)), name == "where" && args[1].is(0) && last.is(0):
		return last
	case name == "+" && last.is(0), name == "*" && (last.is(1) || first.is(0)), name == "^" && last.is(1):
		return first
	case name == Negate && first.calls(Negate, 1):
		return first.Args[0]
	case name == Negate && first.calls("*", 2) && first.Args[0].Kind == Number:
		return callExpr("*", numberExpr(-first.Args[0].Number), first.Args[1])
	}
	return &Expr{Kind: Call, Name: name, Args: args}
}

// A chainRule returns s times the derivative of the call e in its argument i.
type chainRule func(s, e *Expr, i int) *Expr

func scaledBy(factor func(e, a *Expr) *Expr) chainRule {
	return func(s, e *Expr, _ int) *Expr { return callExpr("*", s, factor(e, e.Args[0])) }
}

// chainRules has the smooth functions. The others choose an argument, or compare two.
func chainRules() map[string]chainRule {
	c, one := callExpr, numberExpr(1)
	return map[string]chainRule{
		Negate: func(s, _ *Expr, _ int) *Expr { return c(Negate, s) },
		"+":    func(s, _ *Expr, _ int) *Expr { return s },
		"-":    func(s, _ *Expr, i int) *Expr { return []*Expr{s, c(Negate, s)}[i] },
		"*":    func(s, e *Expr, i int) *Expr { return c("*", s, e.Args[1-i]) },
		"/": func(s, e *Expr, i int) *Expr {
			return c("/", []*Expr{s, c(Negate, c("*", s, e))}[i], e.Args[1])
		},
		"^": func(s, e *Expr, i int) *Expr {
			base, exponent := e.Args[0], e.Args[1]
			if i == 0 {
				return c("*", c("*", s, exponent), c("^", base, c("-", exponent, one)))
			}
			return c("*", c("*", s, c("log", base)), e)
		},
		"log":      func(s, e *Expr, _ int) *Expr { return c("/", s, e.Args[0]) },
		"sqrt":     func(s, e *Expr, _ int) *Expr { return c("/", c("/", s, numberExpr(2)), e) },
		"exp":      scaledBy(func(e, _ *Expr) *Expr { return e }),
		"abs":      scaledBy(func(_, a *Expr) *Expr { return c("sign", a) }),
		"softplus": scaledBy(func(_, a *Expr) *Expr { return c("sigmoid", a) }),
		"sigmoid":  scaledBy(func(e, a *Expr) *Expr { return c("*", e, c("sigmoid", c(Negate, a))) }),
		"tanh":     scaledBy(func(e, _ *Expr) *Expr { return c("-", one, c("*", e, e)) }),
	}
}

// differentiable lists the functions and operators that a [Formula] may call.
func differentiable() []string {
	return append(slices.Sorted(maps.Keys(chainRules())), "clip", "max", "min", "where", "<", "<=", "==", "!=", ">=", ">")
}

// derivative returns s·∂e/∂name. The factor s is carried down into the branches of a
// choice, so that a branch that is not taken adds nothing, even if it has no value.
func derivative(s, e *Expr, name string, rules map[string]chainRule) *Expr {
	of := func(s, e *Expr) *Expr { return derivative(s, e, name, rules) }
	switch a := e.Args; {
	case e.Kind == Name && e.Name == name:
		return s
	case e.Kind != Call || s.is(0) || strings.ContainsAny(e.Name, "<=>"):
		return numberExpr(0)
	case e.Name == "where":
		return callExpr("where", a[0], of(s, a[1]), of(s, a[2]))
	case e.Name == "max":
		return callExpr("where", callExpr(">", a[0], a[1]), of(s, a[0]), of(s, a[1]))
	case e.Name == "min":
		return callExpr("where", callExpr("<", a[0], a[1]), of(s, a[0]), of(s, a[1]))
	case e.Name == "clip":
		return of(s, callExpr("min", callExpr("max", a[0], a[1]), a[2]))
	}
	sum := numberExpr(0)
	for i, arg := range e.Args {
		sum = callExpr("+", sum, of(rules[e.Name](s, e, i), arg))
	}
	return sum
}
