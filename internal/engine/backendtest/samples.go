package backendtest

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	ops "github.com/batchsolve/batchsolve/tensorops"
)

// chosen interprets the operations on samples and on chosen elements.
func (r *reference) chosen(n *ops.Node, values map[*ops.Node][]float64) []float64 {
	a, last := values[n.Args[0]], n.Args[len(n.Args)-1]
	source := func(row int) int {
		if last.Op == ops.OpDraw {
			return int(values[last][row])
		}
		return row
	}
	y := make([]float64, n.Size())
	switch n.Op {
	case ops.OpDraw:
		for owner := range n.Domain.Root().Rows() {
			holder := owner
			if len(n.Args) > 1 {
				holder = int(values[last][owner%len(values[last])])
			}
			for row := n.Domain.Start(owner); row < n.Domain.Start(owner+1); row++ {
				y[row] = float64(max(min(n.Among.Start(holder)+int(a[row]), n.Among.Start(holder+1)-1), 0))
			}
		}
	case ops.OpPick:
		for e := range y {
			y[e] = a[source(e/n.Dim)*n.Dim+e%n.Dim]
		}
	case ops.OpPut:
		copy(y, a)
		for e, x := range values[n.Args[1]] {
			to := &y[source(e/n.Dim)*n.Dim+e%n.Dim]
			if n.Index == ops.PutAdds {
				x = r.round(x + *to)
			}
			*to = x
		}
	case ops.OpKeep:
		for first := 0; first < len(y); first += n.Dim {
			scores, order := make([]float64, n.Dim), make([]int, n.Dim)
			for c := range order {
				if order[c], scores[c] = c, math.Abs(values[last][first+c]); math.IsNaN(scores[c]) {
					scores[c] = math.Inf(1)
				}
			}
			slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(scores[j], scores[i]) })
			for _, c := range order[:n.Index] {
				y[first+c] = a[first+c]
			}
		}
	}
	return y
}

// learningProgram is stochastic descent with a table of old slopes and compressed messages.
func learningProgram(rng *rand.Rand, precision ops.Precision) *ops.Program {
	s := &sampler{Rand: rng}
	one := func(choices ...int) int { return choices[s.IntN(len(choices))] }
	agents, features, classes := one(1, 3, 9, 70), one(1, 5, 16, 37, 300, 900), one(1, 1, 3)
	most := one(2, 7, 20, 60)
	if features > 100 || most > 20 {
		agents = min(agents, 9)
	}
	root, counts := ops.NewDomain(agents), make([]int, agents)
	for i := range counts {
		counts[i] = max(s.IntN(most+1), one(0, most))
	}
	rows := root.Owned(counts)
	data, newBatch := ops.NewSamples(rows, s.sampleMatrix(rows.Rows(), features)), ops.NewMinibatch
	if s.IntN(4) == 0 {
		newBatch = ops.NewPoissonBatch
	}
	batch := newBatch(rows, one(1, 2, 5), "batch")

	var start, round, measure ops.Routine
	x := ops.NewVar("x", ops.Shape{Domain: root, Dim: features * classes})
	sent, table := ops.NewVar("sent", x.Shape), ops.NewVar("table", ops.Shape{Domain: rows, Dim: classes})
	heard := ops.NewVar("heard", x.Shape)
	start.Set(x, ops.Normal(x.Shape, x.Name))
	start.Set(heard, start.Get(x).Mul(ops.Const(0))) // zeros of both signs
	start.Set(table, data.Times(start.Get(x), nil))

	targets := batch.Pick(ops.Table(table.Shape, s.numbers(table.Size()*one(1, 2))))
	slopes := data.Times(round.Get(x), batch).Sigmoid().Sub(targets)
	change := batch.Weights().Mul(slopes.Sub(batch.Pick(round.Get(table))))
	if s.IntN(2) == 0 {
		change = change.Mul(batch.Distinct(&round, ops.NewVar("marks", ops.Shape{Domain: rows, Dim: 1})))
	}
	if s.IntN(3) == 0 { // the old table is read after its update
		round.Emit(batch.Put(round.Get(table), slopes).Sum().Add(round.Get(table).Mul(round.Get(table).Sum()).Sum()))
	}
	round.Set(table, batch.Put(round.Get(table), slopes))
	gradient := data.Combine(change, batch)
	gradient = []ops.Value{gradient, gradient.Scale(2), gradient.Add(round.Get(x).Scale(0.5))}[s.IntN(3)]
	round.Set(x, round.Get(x).Sub(ops.Param(0.1).Mul(gradient)))
	v := round.Get(x).Sub(round.Get(sent))
	by := []ops.Value{v, v, v.Floor(), v.Shrink(ops.Const(2.5)), v.Log(), ops.Uniform(x.Shape, "kept")}[s.IntN(6)]
	message := v.Keep(one(2, 7, 18, 40, 70), by)
	round.Set(sent, round.Get(sent).Add(message))
	if s.IntN(4) > 0 {
		var entries []ops.Entry
		for range 3 * agents {
			entries = append(entries, ops.Entry{Row: s.IntN(agents), Col: s.IntN(agents), Weight: s.Float64()})
		}
		received := ops.NewSparse(root, root, entries).Apply(message)
		gain := []ops.Value{ops.Const(1), ops.Param(0.5), ops.Normal(ops.Shape{Domain: root, Dim: 1}, "gain")}[s.IntN(3)]
		round.Set(heard, round.Get(heard).Sub(gain.Mul(received)))
		round.Set(x, round.Get(x).Add([]ops.Value{round.Get(heard).Scale(0.1), received, received.Abs()}[s.IntN(3)]))
	}

	atMean := data.Times(measure.Get(x).Mean(), nil)
	measure.Emit(data.Combine(atMean.Add(measure.Get(table)), nil).Sum().Keep(3, ops.Const(1)))
	suited := data.Suited(batch)
	measure.Emit(suited.Weights().Mul(suited.Pick(measure.Get(table))).Sum())
	return ops.Compile(precision, &start, &round, &measure)
}

// sampleMatrix is dense or sparse. Sparse rows may have one length, or one value each, or values of ±1, or both.
func (s *sampler) sampleMatrix(rows, features int) ops.RowData {
	m := ops.RowData{Features: features}
	if s.IntN(2) == 0 {
		m.Bias = s.numbers(rows)
	}
	if s.IntN(3) == 0 {
		m.Values = s.numbers(rows * features)
		return m
	}
	longest, ragged, form := 1+s.IntN(min(features, 30)), s.IntN(2), s.IntN(4)
	m.Starts = []int64{0}
	for range rows {
		values := s.numbers(longest - ragged*s.IntN(longest+1))
		for k, column := range s.Perm(features)[:len(values)] {
			m.Columns, values[k] = append(m.Columns, int32(column)), []float64{values[k], values[0], math.Copysign(1, values[k]), math.Copysign(1, values[0])}[form]
		}
		m.Values = append(m.Values, values...)
		m.Starts = append(m.Starts, int64(len(m.Values)))
	}
	return m
}
