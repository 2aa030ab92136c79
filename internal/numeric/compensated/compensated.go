// Package compensated adds numbers up over the rounds of a program, without the
// loss that makes float32 alone stop counting at 2²⁴.
package compensated

import "github.com/batchsolve/batchsolve/tensorops"

// A Sum is a number in each lane, held as a total and what rounding left out of it.
type Sum struct{ total, remainder *tensorops.Var }

// New returns a sum that starts at zero.
func New(name string) *Sum {
	number := tensorops.Shape{Domain: tensorops.Global, Dim: 1}
	return &Sum{tensorops.NewVar(name, number), tensorops.NewVar("remainder", number)}
}

// Add adds the amounts each time that r runs, by Kahan's method.
func (s *Sum) Add(r *tensorops.Routine, amounts ...tensorops.Value) {
	amount := r.Get(s.remainder)
	for _, a := range amounts {
		amount = amount.Add(a)
	}
	before := r.Get(s.total)
	after := before.Add(amount)
	r.Set(s.total, after)
	r.Set(s.remainder, amount.Sub(after.Sub(before)))
}

// Parts returns two coordinates, which give the sum when they are added in float64.
func (s *Sum) Parts(r *tensorops.Routine) tensorops.Value {
	return tensorops.Concat(r.Get(s.total), r.Get(s.remainder))
}
