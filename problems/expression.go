//go:build !cuda

package problems

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/tensorops"
)

// Expression is a problem whose costs are any Gorgonia expression of the
// agents' iterates. It can be given from Go only. Its graph runs once for each
// replica and gradient, so it is the slowest kind of problem.
type Expression struct {
	// Dim is the number of coordinates of an iterate.
	Dim int
	// Cost returns the agents' costs, or their sum. Row i of x, an agents×Dim
	// matrix of float64, is the iterate of agent i in the user's order, and only
	// that agent's cost may depend on it. Cost is called once for each graph,
	// perhaps from several goroutines, and must add its data to x.Graph().
	Cost func(x *gorgonia.Node) (*gorgonia.Node, error)
	// Smoothness, if positive, is a Lipschitz constant of every agent's
	// gradient. Automatic steps need it.
	Smoothness float64
	// Optimum, if not nil, is the minimiser of the sum of the costs. It adds
	// error and mean-error to the metrics objective and consensus.
	Optimum []float64
}

// Build implements [Spec].
func (p Expression) Build(s Setting) (*Problem, error) {
	if p.Dim < 1 || p.Cost == nil {
		return nil, schema.Errorf("", "an Expression needs a positive Dim and a Cost")
	}
	e := &expression{Expression: p, order: s.Network.Order}
	if err := e.try(); err != nil {
		return nil, schema.Errorf("", "Cost: %w", err)
	}
	problem := &Problem{Dim: p.Dim, Costs: e.costs, Optimum: p.Optimum, Metrics: e.metrics}
	if p.Smoothness > 0 {
		problem.Smoothness = repeated(p.Smoothness, s.Network.Agents)
	}
	return problem, nil
}

type expression struct {
	Expression
	order []int // the user's number of each agent
	// digest tells one cost from another, in shared programs and in stored results.
	digest string
}

func (e *expression) newTape(gradient bool) (*tape, error) {
	return newTape(func(inputs ...*gorgonia.Node) (*gorgonia.Node, error) { return e.Cost(inputs[0]) }, gradient, 1, len(e.order), e.Dim)
}

// try finds the faults of a graph before any run begins, and sets the digest.
func (e *expression) try() error {
	t, err := newTape(func(inputs ...*gorgonia.Node) (*gorgonia.Node, error) {
		cost, err := e.Cost(inputs[0])
		if err == nil && cost != nil && cost.Graph() == inputs[0].Graph() {
			e.digest = digestOf(cost, e.order)
		}
		return cost, err
	}, true, 1, len(e.order), e.Dim)
	if err != nil {
		return err
	}
	gradient, err := t.run()
	if err == nil && len(gradient) != len(t.inputs[0]) {
		return fmt.Errorf("its gradient has %d elements, and x has %d", len(gradient), len(t.inputs[0]))
	}
	return err
}

// digestOf hashes the operations and the data behind a node, and the order of the agents.
func digestOf(root *gorgonia.Node, order []int) string {
	h, places := sha256.New(), map[*gorgonia.Node]int{}
	note := func(parts ...any) { _, _ = fmt.Fprintln(h, parts...) }
	var visit func(n *gorgonia.Node) int
	visit = func(n *gorgonia.Node) int {
		if _, seen := places[n]; !seen {
			var arguments []int
			for children := root.Graph().From(n.ID()); children != nil && children.Next(); {
				arguments = append(arguments, visit(children.Node().(*gorgonia.Node)))
			}
			if n.Op() != nil {
				n.Op().WriteHash(h)
			}
			if value := n.Value(); value != nil {
				note(value.Data())
			}
			note(n.Shape(), arguments)
			places[n] = len(places)
		}
		return places[n]
	}
	note(visit(root), order)
	return fmt.Sprintf("%x", h.Sum(nil))
}

// host returns a host function that runs f for each lane in turn.
func (e *expression) host(name string, gradient bool, f func(t *tape, dst, src []float64) error) *tensorops.Host {
	return &tensorops.Host{
		Name: "expression " + name + " " + e.digest,
		New: func(lanes int) (func(dst, src []float64) error, error) {
			t, err := e.newTape(gradient)
			return func(dst, src []float64) error {
				out, in := len(dst)/lanes, len(src)/lanes
				for lane := range lanes {
					if err := f(t, dst[lane*out:][:out], src[lane*in:][:in]); err != nil {
						return err
					}
				}
				return nil
			}, err
		},
	}
}

// costs evaluates all agents even for a subset, and discards the other rows.
func (e *expression) costs(a Agents) Costs {
	row := func(matrix []float64, i int) []float64 { return matrix[i*e.Dim:][:e.Dim] }
	host := e.host("gradient", true, func(t *tape, dst, src []float64) error {
		for k, i := range a.Members {
			copy(row(t.inputs[0], e.order[i]), row(src, k))
		}
		gradient, err := t.run()
		if err != nil {
			return err
		}
		for k, i := range a.Members {
			copy(row(dst, k), row(gradient, e.order[i]))
		}
		return nil
	})
	shape := tensorops.Shape{Domain: a.Domain, Dim: e.Dim}
	return Costs{Gradient: func(x tensorops.Value) tensorops.Value { return host.Apply(x.Broadcast(shape), shape) }}
}

func (e *expression) metrics() []Metric {
	total := e.host("objective", false, func(t *tape, dst, mean []float64) error {
		for row := range slices.Chunk(t.inputs[0], e.Dim) {
			copy(row, mean)
		}
		costs, err := t.run()
		dst[0] = floats.Sum(costs)
		return err
	})
	objective := Metric{Name: "objective", Measure: func(_ *tensorops.Routine, x tensorops.Value) tensorops.Value {
		return total.Apply(meanOf(x).rounded(), tensorops.Shape{Domain: tensorops.Global, Dim: 1})
	}}
	if e.Optimum == nil {
		return []Metric{objective, consensusMetric()}
	}
	return append(distanceMetrics(e.Optimum), objective)
}
