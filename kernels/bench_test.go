package kernels

import (
	"maps"
	"slices"
	"testing"
	"unsafe"
)

// BenchmarkKernels gives the time for each float32 vector that a kernel writes,
// on 16 rows of 4 columns in L1. Sparse rows have 9 entries, and dense blocks 4 inputs.
func BenchmarkKernels(b *testing.B) {
	const rows, cols, entries, unit = 16, 4, 9, VectorBytes / OffsetUnit
	memory := make([]float32, 16<<10)
	for i := range memory {
		memory[i] = 0.5
	}
	base := unsafe.Add(unsafe.Pointer(&memory[0]), -uintptr(unsafe.Pointer(&memory[0]))%VectorBytes)
	tensor := func(i int) Operand {
		return Operand{Data: unsafe.Add(base, i*(rows*cols+1)*VectorBytes), Row: cols * VectorBytes, Col: VectorBytes}
	}
	a := &Args{Dst: tensor(0), Cols: cols, Flat: true, Weights: tensor(1).Data, Starts: []int32{0}}
	for i := range a.In {
		a.In[i] = tensor(2 + i)
	}
	for r := range uint32(rows) {
		for k := range uint32(entries) {
			a.Sources, a.Gates = append(a.Sources, (r+k)%rows*cols*unit), append(a.Gates, k*unit)
		}
		a.Starts = append(a.Starts, int32(len(a.Sources)))
		a.Blocks = append(a.Blocks, Block{In: r * cols * unit, Out: r * cols * unit, Inputs: cols, Outputs: cols})
	}
	for _, tier := range Tiers() {
		for _, name := range slices.Sorted(maps.Keys(byName(tier.Float32))) {
			kernel := byName(tier.Float32)[name]
			b.Run(tier.Name+"/"+name, func(b *testing.B) {
				for b.Loop() {
					kernel(a, 0, rows)
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*rows*cols), "ns/vector")
			})
		}
	}
}
