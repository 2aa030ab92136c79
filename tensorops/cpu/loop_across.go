package cpu

import (
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// With one lane, each coefficient of a dense product is loaded for a single use. If the blocks are symmetric, a loop can
// do with half of them: it takes a vector's worth of agents at a time, and transposes their inputs and outputs.

// suitsAcross reports whether d, if it is symmetric, had better be applied so in vectors of so many elements.
func suitsAcross(d *tensorops.Dense, width int) bool {
	const (
		// The wider the vectors, the smaller a block that repays the transposing: 10 by 10 for 8 elements.
		leastWork = 10 * 8
		// They are copied.
		mostWeights = 1 << 25
	)
	return d.To == d.From && d.Over == d.Over.Root() && leastWork <= d.To.Dim*width && d.To.Dim <= maxDenseInputs &&
		len(d.Blocks) >= 4*width && d.Blocks[1].Weights > 0 && len(d.Weights) <= mostWeights
}

// acrossCalls returns the loop, and a kernel for any last agents that fill no vector.
func (l *lowering) acrossCalls(s *stage, t *task) []call {
	d, width := t.node.Dense, l.set.RegisterBytes/l.unit
	if s.block%width != 0 {
		return []call{l.call(t)}
	}
	w, whole := l.newLoop(s, t.step, false), len(d.Blocks)/width*width
	w.While(w.count, ir.AtLeast, ir.Imm(width), func() {
		w.across(t)
		for _, c := range w.cursors {
			w.Advance(c.at, width*c.Row)
		}
		w.Advance(w.count, -width)
	})
	calls := []call{w.finish(s, d.Over)}
	if whole == len(d.Blocks) {
		return calls
	}
	rest := newCall(t, t.inputs)
	l.denseFrom(&rest, whole)
	rest.kernel = func(a *kernels.Args, _, hi int) {
		if hi > whole {
			t.kernel(a, whole, hi)
		}
	}
	return append(calls, rest)
}

// across computes the blocks of one vector.
func (w *loop) across(t *task) {
	dim, width := t.shape.Dim, w.Lanes()
	kept, slots := triangle(dim)
	weights := w.lowering.use(numbers{dense: t.node.Dense, order: acrossAgents, size: width})
	in, out, group := w.group(t.inputs[0].task, dim), w.group(t, dim), w.scalars(weights, len(kept), 0)
	weight := func(k, m int) ir.Mem { return ir.At(group.at).Plus(slots[(k+1)*dim+m] * w.RegisterBytes) }
	var x []ir.Source
	for first := 0; first < dim; first += width {
		n, rows := min(width, dim-first), make([]ir.Source, width)
		for r := range rows {
			rows[r] = w.Load(w.First(ir.At(in.at).Plus(r*in.Row+first*w.unit), n))
		}
		x = append(x, w.Transpose(rows, n)...)
	}
	// From the last outputs, so that whole vectors can spill into what is stored later.
	for first := (dim - 1) / width * width; first >= 0; first -= width {
		sums := make([]ir.Source, min(width, dim-first))
		for m := range sums {
			sums[m] = weight(-1, first+m)
		}
		for k := range x {
			for m := range sums {
				sums[m] = w.MulAdd(x[k], weight(k, first+m), sums[m])
			}
		}
		for r, row := range w.Transpose(sums, width) {
			n := width
			if t.gap > 0 || r*dim+first+width > width*dim {
				n = len(sums)
			}
			w.StoreFirst(ir.At(out.at).Plus(r*out.Row+first*w.unit), row, n)
		}
	}
}

// triangle returns the places of the weights that a symmetric block needs, and for each weight which of those it equals.
func triangle(dim int) (kept, slots []int) {
	for i := range (dim + 1) * dim {
		if k, m := i/dim-1, i%dim; m < k {
			slots = append(slots, slots[(m+1)*dim+k])
		} else {
			slots, kept = append(slots, len(kept)), append(kept, i)
		}
	}
	return kept, slots
}

// interleave returns the triangles of d, with each weight of a vector's blocks side by side.
func interleave(d *tensorops.Dense, width, elementBytes int) unsafe.Pointer {
	kept, _ := triangle(d.To.Dim)
	blocks := len(d.Blocks) / width * width
	copies := newScalars(blocks*len(kept), elementBytes)
	for i, b := range d.Blocks[:blocks] {
		lane := i % width
		for slot, place := range kept {
			copies.set((i-lane)*len(kept)+slot*width+lane, d.Weights[b.Weights+place])
		}
	}
	return copies.data
}
