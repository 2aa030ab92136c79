package backendtest

import (
	"math/rand/v2"

	ops "github.com/batchsolve/batchsolve/tensorops"
)

// A Federated method has a server sample a few clients, which take local steps and may keep a state.
type Federated struct {
	cohort                              *ops.Cohort
	start, begin, step, finish, measure ops.Routine
}

// FederationSchedule runs two rounds of a [Federated] method, each of two local steps.
var FederationSchedule = []int{0, 1, 2, 2, 3, 4, 1, 2, 2, 3, 4}

// Compile returns the program, in which the clients that are not sampled may be narrowed away. It spends f.
func (f *Federated) Compile(precision ops.Precision, narrowed bool) *ops.Program {
	if narrowed {
		f.cohort.Narrow([][]*ops.Routine{{&f.begin}, {&f.step}, {&f.step}, {&f.finish}}, []*ops.Routine{&f.start, &f.measure})
	}
	return ops.Compile(precision, &f.start, &f.begin, &f.step, &f.finish, &f.measure)
}

// Federation returns a random method. Its measurements depend on all that it keeps between rounds.
func Federation(rng *rand.Rand) *Federated {
	s, f := &sampler{Rand: rng}, &Federated{}
	one := func(choices ...int) int { return choices[s.IntN(len(choices))] }
	size, stride := one(1, 2, 5), one(7, 30)
	clients, slots := ops.NewDomain(size*stride), ops.Shape{Domain: ops.NewDomain(size), Dim: 1}
	firsts := make([]float64, size)
	for k := range firsts {
		firsts[k] = float64(k * stride)
	}
	members := ops.Uniform(slots, "members").Scale(float64(stride - 1)).Floor().Add(ops.Table(slots, firsts))
	f.cohort = ops.NewCohort(clients, members)

	gradient, shape := s.localGradient(clients)
	x, u, c := ops.NewVar("x", shape), ops.NewVar("u", shape), ops.NewVar("c", shape)
	chosen := ops.NewVar("chosen", ops.Shape{Domain: clients, Dim: 1})
	f.start.Set(x, []ops.Value{ops.Normal(shape, "x").Mean(), ops.Normal(shape, "x")}[one(0, 0, 1)])
	f.start.Set(c, ops.Normal(shape, "c"))
	f.begin.Set(chosen, f.cohort.Mask())
	f.begin.Set(u, f.begin.Get(x))
	old := f.step.Get(u)
	direction := []ops.Value{gradient(old), gradient(old).Sub(f.step.Get(c)), gradient(old).Add(ops.Normal(shape, "noise"))}[s.IntN(3)]
	f.step.Set(u, f.step.Get(chosen).Select(old.Sub(ops.Param(0.01).Mul(direction)), old))
	move, mask := f.finish.Get(u).Sub(f.finish.Get(x)), f.finish.Get(chosen)
	f.finish.Set(c, []ops.Value{f.finish.Get(c).Add(move), f.finish.Get(c).Add(mask.Mul(move)), move.Abs()}[s.IntN(3)])
	weights := mask.Mul(ops.Table(mask.Shape(), s.numbers(clients.Rows())).Abs())
	total := []ops.Value{mask, weights}[s.IntN(2)].Sum()
	f.finish.Set(x, f.finish.Get(x).Add(total.Select(weights.Mul(move).Sum().Div(total), move)))
	f.measure.Emit(f.measure.Get(x).Mean())
	f.measure.Emit(f.measure.Get(c).Mul(f.measure.Get(x)).Sum())
	return f
}

// localGradient returns the gradient of some model in each row of a shape.
func (s *sampler) localGradient(clients *ops.Domain) (func(x ops.Value) ops.Value, ops.Shape) {
	one := func(choices ...int) int { return choices[s.IntN(len(choices))] }
	features, outputs, fewest := one(1, 5, 19, 70), one(1, 1, 3), one(0, 6, 7)
	shape, counts := ops.Shape{Domain: clients, Dim: features * outputs}, make([]int, clients.Rows())
	if s.IntN(5) == 0 && outputs == 1 {
		blocks := make([]ops.Affine, one(1, clients.Rows()))
		for i := range blocks {
			blocks[i] = ops.Affine{Matrix: s.numbers(features * features), Bias: s.numbers(features)}
		}
		m := ops.NewDense(shape, shape, blocks)
		return func(x ops.Value) ops.Value { return m.Combine(m.Apply(x), nil).Scale(0.1) }, shape
	}
	for i := range counts {
		counts[i] = fewest + s.IntN(8-fewest)
	}
	rows := clients.Owned(counts)
	if s.IntN(6) == 0 && outputs == 1 { // each sample has two rows
		blocks := make([]ops.Affine, len(counts))
		for i := range blocks {
			blocks[i].Matrix = s.numbers(2 * counts[i] * features)
		}
		m := ops.NewDense(ops.Shape{Domain: rows, Dim: 2}, shape, blocks)
		return func(x ops.Value) ops.Value { return m.Combine(m.Apply(x).Sigmoid(), nil) }, shape
	}
	data, batch := ops.NewSamples(rows, s.sampleMatrix(rows.Rows(), features)), ops.NewMinibatch(rows, 3, "batch")
	batch = []*ops.Minibatch{nil, batch, batch.Masked()}[s.IntN(3)]
	targets := ops.Table(ops.Shape{Domain: rows, Dim: 1}, s.numbers(rows.Rows()))
	return func(x ops.Value) ops.Value {
		slopes := data.Times(x, batch).Sigmoid()
		slopes = slopes.Add(x.Slice(0, 1).Spread(slopes.Domain()))
		if batch == nil {
			return data.Combine(slopes.Sub(targets), nil).Add(slopes.RowSum().Collect())
		}
		return data.Combine(batch.Weights().Mul(slopes.Sub(batch.Pick(targets))), batch)
	}, shape
}
