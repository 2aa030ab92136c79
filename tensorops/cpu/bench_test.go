package cpu

import (
	"testing"

	"github.com/batchsolve/batchsolve/tensorops"
)

// BenchmarkOperations gives the time for each float32 vector that an operation
// writes, as the back end compiles it. Its tensors fit in L2.
func BenchmarkOperations(b *testing.B) {
	const rows, entries = 128, 9
	agents := tensorops.NewDomain(rows)
	var r *tensorops.Routine
	variable := func(dim int) *tensorops.Var { return tensorops.NewVar("x", tensorops.Shape{Domain: agents, Dim: dim}) }
	get := func(dim int) tensorops.Value { return r.Get(variable(dim)) }
	results := map[int]*tensorops.Var{5: variable(5), 8: variable(8), 20: variable(20)}
	dense := func(inputs, outputs int) tensorops.Value {
		blocks := make([]tensorops.Affine, rows)
		for i := range blocks {
			for k := range inputs * outputs {
				blocks[i].Matrix = append(blocks[i].Matrix, float64(i+k))
			}
		}
		x := get(inputs)
		return tensorops.NewDense(tensorops.Shape{Domain: agents, Dim: outputs}, x.Shape(), blocks).Apply(x)
	}
	var band []tensorops.Entry
	for k := range rows * entries {
		col := (k/entries + k%entries) % rows
		band = append(band, tensorops.Entry{Row: k / entries, Col: col, Gate: col, Weight: float64(k + 2)})
	}
	sparse, shape := tensorops.NewSparse(agents, agents, band), tensorops.Shape{Domain: agents, Dim: 8}

	for _, backend := range All() {
		for _, c := range []struct {
			name  string
			value func() tensorops.Value
		}{
			{"Update", func() tensorops.Value { return r.Get(results[8]).Add(tensorops.Param(1)) }},
			{"Dense5To20", func() tensorops.Value { return dense(5, 20) }},
			{"Dense20To5", func() tensorops.Value { return dense(20, 5) }},
			{"Sparse9", func() tensorops.Value { return sparse.Apply(get(8)) }},
			{"Gated9", func() tensorops.Value { return sparse.ApplyGated(get(8), get(1)) }},
			{"Sigmoid", func() tensorops.Value { return get(8).Sigmoid() }},
			{"Uniform", func() tensorops.Value { return tensorops.Uniform(shape, "draw") }},
			{"Normal", func() tensorops.Value { return tensorops.Normal(shape, "draw") }},
		} {
			b.Run(backend.Name()+"/"+c.name, func(b *testing.B) {
				r = &tensorops.Routine{}
				result := c.value()
				r.Set(results[result.Dim()], result)
				_, m := startOn(b, backend, tensorops.Compile(tensorops.Float32, r), 1)
				for b.Loop() {
					_ = m.Run(0, tensorops.Clock{})
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*result.Shape().Size()), "ns/vector")
			})
		}
	}
}
