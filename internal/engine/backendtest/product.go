package backendtest

import (
	"math"
	"math/rand/v2"
	"slices"

	ops "github.com/batchsolve/batchsolve/tensorops"
)

// product interprets an OpProduct, one term after another.
func (r *reference) product(n *ops.Node, values map[*ops.Node][]float64) []float64 {
	p, first, last := n.Product, values[n.Args[0]], values[n.Args[len(n.Args)-1]]
	partials := p.Partials(r.program.Precision)
	sums := slices.Repeat([]float64{math.Copysign(0, -1)}, partials*n.Size())
	weight := func(w *ops.Node, owner, element int) float64 {
		return values[w][min(owner, w.Domain.Rows()-1)*w.Dim+p.Offset+element]
	}
	for owner := range p.Owners.Rows() {
		for row := p.First(owner); row < p.First(owner+1); row++ {
			stored := row
			if p.Drawn {
				stored = int(last[row/p.Rows.Dim])*p.Rows.Dim + row%p.Rows.Dim
			} else if p.Matrix != nil && p.Matrix.Common {
				stored -= p.First(owner)
			}
			for o := range p.Outputs {
				y := row*p.Outputs + o
				if p.Biased {
					sums[y] = p.Matrix.Bias[stored]
				}
				eachInput(p, stored, func(i int, a func(tensor []float64) float64) {
					switch w := o*p.Inputs + i; p.Result {
					case ops.FactorY:
						sum := &sums[y*partials+i%partials]
						*sum = r.fma(a(last), weight(n.Args[0], owner, w), *sum)
					case ops.FactorW:
						sums[owner*n.Dim+w] = r.fma(a(last), first[y], sums[owner*n.Dim+w])
					case ops.FactorA:
						sums[row*p.Inputs+i] = r.fma(first[y], weight(n.Args[1], owner, w), sums[row*p.Inputs+i])
					}
				})
			}
		}
	}
	for e := range n.Size() {
		own := sums[e*partials:]
		for half := partials / 2; half > 0; half /= 2 {
			for k := range half {
				own[k] = r.round(own[k] + own[k+half])
			}
		}
		sums[e] = own[0]
	}
	return sums[:n.Size()]
}

// eachInput visits the entries of a row of A. Each can be read, given the tensor that A is unless it is a matrix.
func eachInput(p *ops.Product, row int, visit func(input int, read func(tensor []float64) float64)) {
	m, k, end := p.Matrix, row*p.Inputs, (row+1)*p.Inputs
	if m != nil {
		k, end = m.Entries(row)
	}
	read := func(tensor []float64) float64 {
		if m != nil {
			return m.Values[k]
		}
		return tensor[k]
	}
	for ; k < end; k++ {
		if m != nil && m.Starts != nil {
			visit(int(m.Columns[k]), read)
		} else {
			visit(k%p.Inputs, read)
		}
	}
}

// layerProgram trains a network with one hidden layer.
func layerProgram(rng *rand.Rand, precision ops.Precision) *ops.Program {
	s := &sampler{Rand: rng}
	one := func(choices ...int) int { return choices[s.IntN(len(choices))] }
	skipped, inputs, hidden, outputs := one(0, 3), one(1, 5, 37, 70), one(1, 3, 18), one(1, 4)
	root := ops.NewDomain(one(1, 3, 20))
	counts := make([]int, root.Rows())
	for i := range counts {
		counts[i] = s.IntN(12)
	}
	rows := root.Owned(counts)
	data := ops.NewSamples(rows, s.sampleMatrix(rows.Rows(), inputs))
	batch := []*ops.Minibatch{nil, ops.NewMinibatch(rows, one(1, 9), "batch")}[s.IntN(2)]

	var start, round, measure ops.Routine
	middle := skipped + hidden*inputs
	x := ops.NewVar("x", ops.Shape{Domain: root, Dim: middle + outputs*hidden})
	start.Set(x, ops.Normal(x.Shape, x.Name))
	old := round.Get(x)
	h, second := data.Times(old.Slice(skipped, middle), batch).Sigmoid(), old.Slice(middle, x.Dim)
	slopes := h.Times(second).Sigmoid()
	parts := []ops.Value{data.Combine(slopes.Expand(second).Mul(h), batch), h.Combine(slopes)}
	if skipped > 0 {
		parts = slices.Insert(parts, 0, old.Slice(0, skipped))
	}
	round.Set(x, old.Sub(ops.Param(0.1).Mul(ops.Concat(parts...))))
	measure.Emit(data.Times(measure.Get(x).Mean().Slice(skipped, middle), nil).Sum())
	return ops.Compile(precision, &start, &round, &measure)
}

// sweptProgram is gradient descent on more samples than the cache holds.
func sweptProgram(rng *rand.Rand, precision ops.Precision) *ops.Program {
	s := &sampler{Rand: rng}
	one := func(choices ...int) int { return choices[s.IntN(len(choices))] }
	inputs, outputs, root := one(700, 1001), one(1, 1, 2), ops.NewDomain(2)
	rows := root.Owned([]int{50 + s.IntN(9), one(0, 3, 30)})
	data := ops.NewSamples(rows, ops.RowData{Features: inputs, Values: s.numbers(rows.Rows() * inputs), Bias: s.numbers(rows.Rows())})
	batch := []*ops.Minibatch{nil, nil, ops.NewMinibatch(rows, 49, "batch")}[s.IntN(3)]

	var start, round, measure ops.Routine
	x := ops.NewVar("x", ops.Shape{Domain: root, Dim: outputs * inputs})
	start.Set(x, ops.Normal(x.Shape, x.Name).Scale(0.03))
	old := round.Get(x)
	slopes := data.Times([]ops.Value{old, old.Scale(0.5)}[s.IntN(2)], batch).Sigmoid()
	gradient := data.Combine([]ops.Value{slopes, slopes.Div(slopes.RowSum().Add(slopes.RowMax()))}[s.IntN(2)].Scale(1e-3), batch)
	round.Set(x, []ops.Value{gradient, old.Sub(gradient)}[s.IntN(2)])
	measure.Emit(measure.Get(x).Norm().Sum())
	return ops.Compile(precision, &start, &round, &measure)
}

// denseNetworkProgram mixes over a complete graph, or over one with a good share of its edges.
func denseNetworkProgram(rng *rand.Rand, precision ops.Precision) *ops.Program {
	s := &sampler{Rand: rng}
	one := func(choices ...int) int { return choices[s.IntN(len(choices))] }
	const gateRows = 101
	agents, tenths := ops.NewDomain(one(43, 64, 270)), one(4, 6, 10, 11)
	var entries []ops.Entry
	for k := range agents.Rows() * agents.Rows() {
		e := ops.Entry{Row: k / agents.Rows(), Col: k % agents.Rows(), Weight: 0.02 * s.Float64(), Gate: k % gateRows}
		if tenths > 10 && e.Row != e.Col {
			e.Weight = 0.01
		}
		if s.IntN(10) < tenths {
			entries = append(entries, e)
		}
	}
	var start, round, measure ops.Routine
	x := ops.NewVar("x", ops.Shape{Domain: agents, Dim: one(1, 7, 17, 27*64/agents.Rows())})
	mixing := ops.NewSparse(agents, agents, entries)
	start.Set(x, ops.Normal(x.Shape, x.Name))
	mixed := mixing.Apply(round.Get(x))
	if gates := ops.NewDomain(gateRows); s.IntN(3) == 0 {
		mixed = mixing.ApplyGated(round.Get(x), ops.Uniform(ops.Shape{Domain: gates, Dim: 1}, "gates"))
	}
	round.Set(x, []ops.Value{mixed, mixed.Sub(round.Get(x).Sigmoid())}[s.IntN(2)])
	measure.Emit(measure.Get(x).Sum())
	return ops.Compile(precision, &start, &round, &measure)
}

// matrixRowsProgram multiplies matrices that lie within single rows, by each other and by data.
func matrixRowsProgram(rng *rand.Rand, precision ops.Precision) *ops.Program {
	s := &sampler{Rand: rng}
	one := func(choices ...int) int { return choices[s.IntN(len(choices))] }
	root, height, columns, outputs := ops.NewDomain(one(1, 3, 20)), one(3, 9, 70), one(1, 2, 3), one(2, 5, 17)
	blocks := make([]ops.Affine, one(1, root.Rows()))
	for i := range blocks {
		blocks[i].Matrix = s.numbers(outputs * height)
	}
	data := ops.NewDense(ops.Shape{Domain: root, Dim: outputs}, ops.Shape{Domain: root, Dim: height}, blocks)
	shared := ops.Table(ops.Shape{Domain: ops.Global, Dim: columns * outputs}, s.numbers(columns*outputs))
	links := root.Owned(slices.Repeat([]int{2}, root.Rows()))

	var start, round, measure ops.Routine
	x := ops.NewVar("x", ops.Shape{Domain: root, Dim: height * columns})
	start.Set(x, ops.Normal(x.Shape, x.Name))
	slope := ops.Gradient(func(x ops.Value) ops.Value {
		y := data.Times(x.Transposed(height), nil).Sigmoid()
		onLinks := x.Spread(links).MatMul(shared, columns).Sigmoid().RowSum().Collect()
		return y.MatMulTransposed(y, columns).RowSum().Add(onLinks)
	}, round.Get(x))
	round.Set(x, round.Get(x).Sub(slope.Scale(0.01)).Orthonormal(height))
	mean := measure.Get(x).Mean()
	measure.Emit(measure.Get(x).TransposedMatMul(measure.Get(x), height).Solve(shared, columns).Sum())
	measure.Emit(mean.TransposedMatMul(mean, height))
	return ops.Compile(precision, &start, &round, &measure)
}
