package cpu

import (
	"cmp"
	"fmt"
	"sync"

	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/native"
	"github.com/batchsolve/batchsolve/internal/codegen/standalone"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A packing is the way in which a machine's tensors fill vectors. A tensor is always [row][coordinate][lane].
// Either its lanes fill a vector, or it has one lane and vectors run along its coordinates and rows.
type packing struct {
	lanes int
	// unit is the bytes of an element with all its lanes.
	unit int
	// pitches has the elements from one row to the next, for shapes whose rows have gaps between them.
	pitches map[tensorops.Shape]int
}

func (p packing) pitch(s tensorops.Shape) int { return cmp.Or(p.pitches[s], s.Dim) }

// rowBytesOf returns the bytes from one row of a tensor to the next, and bytesOf those of all rows.
func (p packing) rowBytesOf(s tensorops.Shape) int { return p.pitch(s) * p.unit }
func (p packing) bytesOf(s tensorops.Shape) int    { return s.Domain.Rows() * p.rowBytesOf(s) }

func (p packing) oneLane() bool { return p.lanes == 1 }

// offsetUnit is the bytes that one unit of a uint32 offset stands for.
func (p packing) offsetUnit() int { return min(p.unit, kernels.OffsetUnit) }

// A kernelSet has the kernels for one packing.
type kernelSet struct {
	packing
	*kernels.Set
	elementwise func(tensorops.Op) kernels.Kernel
	lists       listKernels
}

func (b *backend) vectorKernels(precision tensorops.Precision) *kernelSet {
	set := &b.tier.Float64
	if precision == tensorops.Float32 {
		set = &b.tier.Float32
	}
	lanes := packing{lanes: kernels.VectorBytes / precision.Bytes(), unit: kernels.VectorBytes}
	return &kernelSet{lanes, set, set.Elementwise, nil}
}

// oneLaneSets holds a function that compiles the kernels once, for each instruction set and precision.
var oneLaneSets sync.Map

func (b *backend) oneLaneKernels(precision tensorops.Precision) (*kernelSet, error) {
	type key struct {
		*native.InstructionSet
		tensorops.Precision
	}
	compile, _ := oneLaneSets.LoadOrStore(key{b.set, precision}, sync.OnceValues(func() (*kernelSet, error) {
		k, err := standalone.OneLane(b.set, precision.Bytes())
		if err != nil {
			return nil, fmt.Errorf("compiling the kernels: %w", err)
		}
		set := &kernels.Set{
			Copy: k["Copy"], Expand: k["Expand"], Dot: k["Dot"], RowMax: k["RowMax"], Accumulate: k["Accumulate"],
			Sparse: k["Sparse"], Gated: k["Gated"], Dense: k["Dense"], Uniform: k["Uniform"], Normal: k["Normal"],
		}
		elementwise := func(op tensorops.Op) kernels.Kernel { return k[define.Elementwise[op].Name] }
		return &kernelSet{packing{lanes: 1, unit: precision.Bytes()}, set, elementwise, k}, nil
	}))
	return compile.(func() (*kernelSet, error))()
}
