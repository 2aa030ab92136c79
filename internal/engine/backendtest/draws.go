package backendtest

import (
	"unsafe"

	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// Draws gives a plain reference implementation the random numbers of one replica.
type Draws struct {
	Seed              uint64
	Instance, Replica int
}

// Uniform returns the first n elements of tensorops.Uniform, as [row][coordinate].
func (d Draws) Uniform(purpose string, clock tensorops.Clock, n int) []float64 {
	return draw(tensorops.OpUniform, d, purpose, clock, n)
}

// Normal returns the first n elements of tensorops.Normal, as [row][coordinate].
func (d Draws) Normal(purpose string, clock tensorops.Clock, n int) []float64 {
	return draw(tensorops.OpNormal, d, purpose, clock, n)
}

func draw(op tensorops.Op, d Draws, purpose string, clock tensorops.Clock, n int) []float64 {
	const lanes = kernels.VectorBytes / 8
	portable := kernels.Tiers()[0].Float64
	kernel := portable.Uniform
	if op == tensorops.OpNormal {
		kernel = portable.Normal
	}
	vectors := make([][lanes]float64, n+1)
	replicas := [lanes]uint32{uint32(d.Replica)}
	args := kernels.Args{
		Dst: kernels.Operand{Data: unsafe.Pointer(&vectors[0])}, Cols: 1,
		Stream: kernels.NewStream(tensorops.StreamKey(d.Seed, d.Instance, purpose), replicas[:]),
	}
	args.Stream.Round, args.Stream.Tick = uint32(clock.Round), uint32(clock.Tick)
	kernel(&args, 0, len(vectors))
	values := make([]float64, n)
	for i := range values {
		values[i] = vectors[i][0]
	}
	return values
}
