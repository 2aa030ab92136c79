package problems

import (
	"slices"
	"sync"

	"github.com/batchsolve/batchsolve/internal/numeric/sparse"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A rowMatrix is a matrix of samples in a program, which may be sparse and have a shift.
type rowMatrix struct {
	stored func() *tensorops.Samples
	// whole is the faster form for products with all samples.
	whole func() rowProducts
	dim   int
	// shift, if it is defined, is what the stored matrix's last column stands for.
	shift tensorops.Value
}

// rowProducts are those of [tensorops.Samples].
type rowProducts interface {
	Times(x tensorops.Value, drawn *tensorops.Minibatch) tensorops.Value
	Combine(w tensorops.Value, drawn *tensorops.Minibatch) tensorops.Value
}

// newRowMatrix returns samples that are no slice of others, with the given values in place of their own.
func newRowMatrix(rows *tensorops.Domain, s samples, values, bias []float64) rowMatrix {
	m, stored := rowMatrix{dim: s.dim}, tensorops.SampleMatrix{Features: s.dim, Values: values, Bias: bias}
	if s.sparse != nil {
		stored.Features, stored.Starts, stored.Columns = s.sparse.Width(), s.sparse.Starts, s.sparse.Indices
		if s.sparse.Shift != nil {
			m.shift = point(s.sparse.Shift)
		}
	}
	m.stored = sync.OnceValue(func() *tensorops.Samples { return tensorops.NewSamples(rows, stored) })
	m.whole = func() rowProducts { return m.stored() }
	return m
}

func (m rowMatrix) products(drawn *tensorops.Minibatch) rowProducts {
	if drawn == nil {
		return m.whole()
	}
	return m.stored()
}

// times is [tensorops.Samples.Times].
func (m rowMatrix) times(x tensorops.Value, drawn *tensorops.Minibatch) tensorops.Value {
	x = x.Broadcast(tensorops.Shape{Domain: x.Domain(), Dim: m.dim})
	if m.shift.Defined() {
		x = tensorops.Concat(x, x.Dot(m.shift))
	}
	return m.products(drawn).Times(x, drawn)
}

// combine is [tensorops.Samples.Combine].
func (m rowMatrix) combine(w tensorops.Value, drawn *tensorops.Minibatch) tensorops.Value {
	sum := m.products(drawn).Combine(w, drawn)
	if m.shift.Defined() {
		return sum.Slice(0, m.dim).Add(sum.Slice(m.dim, m.dim+1).Mul(m.shift))
	}
	return sum
}

// factoredRows are [sparse.Factors] in a program. They take no minibatch.
type factoredRows struct {
	patterns       *tensorops.Samples
	uses, users    *tensorops.Sparse
	scales, biases tensorops.Value
}

func newFactoredRows(rows *tensorops.Domain, f sparse.Factors, biases []float64) *factoredRows {
	patterns := rows.Root().Owned(f.Counts)
	uses, users := make([]tensorops.Entry, 0, f.Uses.Entries()), make([]tensorops.Entry, 0, f.Uses.Entries())
	for row := range f.Uses.Rows() {
		used, _ := f.Uses.Row(row)
		for _, pattern := range used {
			uses = append(uses, tensorops.Entry{Row: row, Col: int(pattern), Weight: 1})
			users = append(users, tensorops.Entry{Row: int(pattern), Col: row, Weight: 1})
		}
	}
	m, perSample := f.Patterns, tensorops.Shape{Domain: rows, Dim: 1}
	factored := &factoredRows{
		patterns: tensorops.NewSamples(patterns, tensorops.SampleMatrix{Features: m.Width(), Starts: m.Starts, Columns: m.Indices, Values: m.Values}),
		uses:     tensorops.NewSparse(rows, patterns, uses), users: tensorops.NewSparse(patterns, rows, users),
		scales: tensorops.Const(1),
	}
	if slices.ContainsFunc(f.Scales, func(x float64) bool { return x != 1 }) {
		factored.scales = tensorops.Table(perSample, f.Scales)
	}
	if slices.ContainsFunc(biases, func(x float64) bool { return x != 0 }) {
		factored.biases = tensorops.Table(perSample, biases)
	}
	return factored
}

func (f *factoredRows) Times(x tensorops.Value, _ *tensorops.Minibatch) tensorops.Value {
	u := f.scales.Mul(f.uses.Apply(f.patterns.Times(x, nil)))
	if f.biases.Defined() {
		return f.biases.Add(u)
	}
	return u
}

func (f *factoredRows) Combine(w tensorops.Value, _ *tensorops.Minibatch) tensorops.Value {
	return f.patterns.Combine(f.users.Apply(f.scales.Mul(w)), nil)
}
