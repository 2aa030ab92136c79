package solvers

import (
	"github.com/batchsolve/batchsolve/internal/numeric/compensated"
	"github.com/batchsolve/batchsolve/problems"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A Cost is something that a method uses up. Each one that a solver counts is a
// metric: the total over all agents since the start.
type Cost int

// The costs.
const (
	// Transmissions are vectors sent, whether or not they arrive. A broadcast counts once.
	Transmissions Cost = iota
	// Gradients are evaluations of one agent's gradient.
	Gradients
	// Flops are floating-point operations, as the solver estimates them.
	Flops
	// Bits are the size of the messages, for solvers that compress them.
	Bits
)

var costNames = [...]string{"transmissions", "gradients", "flops", "bits"}

// Count adds the sum of amount's rows to a cost, each time that r runs.
func (r *Routine) Count(cost Cost, amount tensorops.Value) {
	if r.env.counters[cost] == nil {
		r.env.counters[cost] = compensated.New(costNames[cost])
	}
	r.spent[cost] = append(r.spent[cost], amount.Sum())
}

func (c Cost) metric(spent *compensated.Sum) problems.Metric {
	return problems.Metric{
		Name: costNames[c],
		Measure: func(r *tensorops.Routine, _ tensorops.Value) tensorops.Value {
			return spent.Parts(r)
		},
		Finish: func(_ int, parts []float64) float64 { return parts[0] + parts[1] },
	}
}

// vectorFlops returns the flops of so many operations on every coordinate of an iterate.
func (e *Env) vectorFlops(operations float64) float64 { return operations * float64(e.Problem.Dim) }

// descentFlops estimates the flops of a gradient, a step along it, and a prox or projection.
func (e *Env) descentFlops() float64 {
	if e.Costs.Prox == nil {
		return e.Costs.Flops + e.vectorFlops(4)
	}
	return e.Costs.Flops + e.vectorFlops(8)
}
