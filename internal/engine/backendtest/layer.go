package backendtest

import (
	"math"
	"math/rand/v2"
	"slices"

	ops "github.com/batchsolve/batchsolve/tensorops"
)

// layer interprets the products of a layer.
func (r *reference) layer(n *ops.Node, values map[*ops.Node][]float64) []float64 {
	a, last, y := values[n.Args[0]], n.Args[len(n.Args)-1], slices.Repeat([]float64{math.Copysign(0, -1)}, n.Size())
	rows, outputs := n.Domain, n.Dim
	if n.Op == ops.OpOuter {
		rows, outputs = n.Args[0].Domain, n.Args[0].Dim
	}
	for owner := range rows.Root().Rows() {
		matrix := owner*n.Args[0].Dim%max(len(a), 1) + n.Index
		for row := rows.Start(owner); row < rows.Start(owner+1); row++ {
			eachInput(n, row, values[last], func(k int, value float64) {
				for o := range outputs {
					to, from := row*outputs+o, matrix+k*outputs+o
					switch n.Op {
					case ops.OpBackward:
						from = matrix + o*last.Dim + k
					case ops.OpOuter:
						to, from = owner*n.Dim+k*outputs+o, to
					}
					y[to] = r.fma(value, a[from], y[to])
				}
			})
		}
	}
	return y
}

// eachInput visits the entries of a row of the left factor, given the values of n's last argument.
func eachInput(n *ops.Node, row int, last []float64, visit func(column int, value float64)) {
	if n.Samples == nil {
		for k := range n.Args[1].Dim {
			visit(k, last[row*n.Args[1].Dim+k])
		}
		return
	}
	if len(n.Args) > 1 {
		row = int(last[row])
	}
	lo, hi := n.Samples.Entries(row)
	for k := lo; k < hi; k++ {
		if n.Samples.Starts != nil {
			visit(int(n.Samples.Columns[k]), n.Samples.Values[k])
		} else {
			visit(k-lo, n.Samples.Values[k])
		}
	}
}

// layerProgram trains a network with one hidden layer.
func layerProgram(rng *rand.Rand, precision ops.Precision) *ops.Program {
	s := &sampler{Rand: rng}
	one := func(choices ...int) int { return choices[s.IntN(len(choices))] }
	first := ops.Layer{Offset: one(0, 3), Inputs: one(1, 5, 37), Outputs: one(1, 3, 18)}
	second := ops.Layer{Offset: first.Offset + first.Size(), Inputs: first.Outputs, Outputs: one(1, 4)}
	root := ops.NewDomain(one(1, 3, 20))
	counts := make([]int, root.Rows())
	for i := range counts {
		counts[i] = s.IntN(12)
	}
	rows := root.Owned(counts)
	data := ops.NewSamples(rows, s.sampleMatrix(rows.Rows(), first.Inputs))
	inputs := data.Rows([]*ops.Minibatch{nil, ops.NewMinibatch(rows, one(1, 9), "batch")}[s.IntN(2)])

	var start, round, measure ops.Routine
	x := ops.NewVar("x", ops.Shape{Domain: root, Dim: second.Offset + second.Size()})
	start.Set(x, ops.Normal(x.Shape, x.Name))
	old := round.Get(x)
	hidden := first.Forward(old, inputs).Sigmoid()
	slopes := second.Forward(old, hidden.Rows()).Sigmoid()
	parts := []ops.Value{inputs.Outer(second.Backward(old, slopes).Mul(hidden)), hidden.Rows().Outer(slopes)}
	if first.Offset > 0 {
		parts = slices.Insert(parts, 0, old.Slice(0, first.Offset))
	}
	round.Set(x, old.Sub(ops.Param(0.1).Mul(ops.Concat(parts...))))
	measure.Emit(first.Forward(measure.Get(x).Mean(), data.Rows(nil)).Sum())
	return ops.Compile(precision, &start, &round, &measure)
}
