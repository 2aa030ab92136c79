package equation

import (
	"errors"
	"math"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

// Evaluate computes an expression of plain numbers, such as the formula for a
// step. Only the branch that a call of where takes needs to have a value.
func Evaluate(e *Expr, number func(name string) (float64, error)) (float64, error) {
	switch e.Kind {
	case Number:
		return e.Number, nil
	case Name:
		x, err := number(e.Name)
		return x, e.locate(err)
	}
	f, err := lookUp(e)
	if err != nil {
		return 0, err
	}
	if f.fold == nil {
		return 0, e.Errorf("%s cannot be used here, where one number is needed before the run begins", e.Name)
	}
	args := make([]float64, len(e.Args))
	for i, arg := range e.Args {
		if e.Name == "where" && i > 0 && i != branch(args[0]) {
			continue
		}
		if args[i], err = Evaluate(arg, number); err != nil {
			return 0, err
		}
	}
	return e.fold(f, args)
}

func (e *Expr) fold(f *function, args []float64) (float64, error) {
	x := f.fold(args)
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return 0, e.Errorf("%s of %v is not a finite number", e.Name, args)
	}
	return x, nil
}

// locate places an error at p, unless it is nil or has a place already.
func (p Pos) locate(err error) error {
	if placed := new(*schema.Error); err == nil || errors.As(err, placed) {
		return err
	}
	return p.Errorf("%w", err)
}
