package gemm

import (
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/internal/codegen/native"
	"github.com/batchsolve/batchsolve/internal/system/pages"
)

// With lanes in the vectors, those that are not in use cost as much as the others. So if they share long rows for one
// output each, the lanes in use become the outputs of a product with one lane. Its sums have the same order.

// A regrouping is such a product, with its own W and Y.
type regrouping[F float32 | float64] struct {
	*Multiplier[F]
	// moves has the kernels of the kinds from packW on.
	moves [kinds - packW]kernel
	w, y  []F
}

// UseLanes says that the lanes from n on repeat the one before, in the operands and in the results.
func (m *Multiplier[F]) UseLanes(n int) {
	if n == m.used {
		return
	}
	if m.used, m.regrouped = n, nil; m.set == nil || n == m.Lanes || m.Outputs > 1 || !m.Shared || m.Drawn || m.InTurn {
		return
	}
	g := &regrouping[F]{w: pages.Make[F](n * m.Inputs)}
	g.Multiplier = New[F](m.set, Shape{Inputs: m.Inputs, Outputs: n, Shared: true, Fetches: m.Fetches})
	for k := range g.moves {
		if g.moves[k] = compiled(m.layout, tiling{kind: packW + kind(k), height: n}); g.moves[k].code == nil {
			return
		}
	}
	m.regrouped = g
}

// regroups reports whether that is quicker for so many rows, given the cycles that each of their outputs adds.
func (m *Multiplier[F]) regroups(rows int, perOutput float32) bool {
	// These are cycles: three for a vector, and one for an owner.
	const inLanes, asOutputs, transposing, calls = 0.7, 0.65, 2, 150
	if m.regrouped == nil || rows == 0 {
		return false
	}
	n, inputs := float32(m.regrouped.Outputs), float32(m.Inputs)
	return inputs*asOutputs*n/float32(m.Lanes)+n*perOutput+(inputs*transposing+calls)/float32(rows) < inputs*inLanes
}

// move runs one of the kernels between an operand with lanes and its counterpart.
func (g *regrouping[F]) move(k kind, lanes Operand, own []F, rows int) {
	native.Run(g.moves[k-packW].code.At(0), unsafe.Pointer(&[2]unsafe.Pointer{lanes.At, At(own).At}), rows, 0)
}

// factors returns those of one owner.
func (g *regrouping[F]) factors(f *Factors, owner int) Factors {
	if n := f.Rows * g.Outputs; len(g.y) < n {
		g.y = pages.Make[F](n)
	}
	own := Factors{Owners: 1, Rows: f.Rows, A: f.A.plus(owner, 0), W: At(g.w), Y: At(g.y)}
	if own.Ahead, own.Next = min(f.Ahead, f.Rows), f.Rows; owner+1 == f.Owners {
		own.Next = f.Next - owner*f.Rows
	}
	return own
}

func (g *regrouping[F]) times(f *Factors) {
	for owner := range f.Owners {
		own := g.factors(f, owner)
		g.move(packW, f.W.plus(owner, 0), g.w, 0)
		g.Times(&own)
		g.move(unpackY, f.Y.plus(owner, 0), g.y, f.Rows)
	}
}

func (g *regrouping[F]) combine(f *Factors, adds bool) {
	for owner := range f.Owners {
		own := g.factors(f, owner)
		if g.move(packY, f.Y.plus(owner, 0), g.y, f.Rows); adds {
			g.move(packW, f.W.plus(owner, 0), g.w, 0)
		}
		g.Combine(&own, adds)
		g.move(unpackW, f.W.plus(owner, 0), g.w, 0)
	}
}

// move writes such a kernel. Its height is the number of lanes in use.
func (w *writer) move() {
	lanes, own := w.Pointer(ir.At(w.Args[0])), w.Pointer(ir.At(w.Args[0]).Plus(int(unsafe.Sizeof(uintptr(0)))))
	if w.kind == packW || w.kind == unpackW {
		w.inChunks(w.layout.Inputs, w.Lanes(), func(inputs int) {
			for first := 0; first < w.layout.Lanes; first += w.Lanes() {
				w.moveWeights(ir.At(lanes).Plus(first*w.ElementBytes), ir.At(own), first, inputs)
			}
			w.Advance(lanes, inputs*lineBytes)
			w.Advance(own, inputs*w.ElementBytes)
		})
		return
	}
	w.Repeat(w.Args[1], func() {
		for first := 0; first < w.layout.Lanes; first += w.Lanes() {
			w.moveOutputs(ir.At(lanes).Plus(first*w.ElementBytes), ir.At(own), first)
		}
		w.Advance(lanes, lineBytes)
		w.Advance(own, w.height*w.ElementBytes)
	})
}

// moveWeights transposes some inputs, in a register's lanes from first on.
func (w *writer) moveWeights(lanes, own ir.Mem, first, inputs int) {
	row := func(lane int) ir.Mem { return own.Plus(min(first+lane, w.height-1) * w.layout.Inputs * w.ElementBytes) }
	var from []ir.Source
	if w.kind == unpackW {
		for lane := range w.Lanes() {
			from = append(from, w.Load(row(lane)))
		}
		for i, x := range w.Transpose(from, inputs) {
			w.Store(lanes.Plus(i*lineBytes), x)
		}
	} else if first < w.height {
		for i := range inputs {
			from = append(from, w.Load(lanes.Plus(i*lineBytes)))
		}
		for lane, x := range w.Transpose(from, min(w.height-first, w.Lanes())) {
			w.StoreFirst(row(lane), x, inputs)
		}
	}
}

// moveOutputs copies a register's lanes from first on, for one row. Packing spills into the rows to come.
func (w *writer) moveOutputs(lanes, own ir.Mem, first int) {
	x, last := own.Plus(first*w.ElementBytes), own.Plus((w.height-1)*w.ElementBytes).Repeated()
	switch {
	case w.kind == packY && first < w.height:
		w.Store(x, lanes)
	case w.kind == packY:
	case first >= w.height:
		w.Store(lanes, last)
	default:
		unused := w.EachLane(func(lane int) uint64 { return -uint64(min(max(first+lane+1-w.height, 0), 1)) })
		w.Store(lanes, w.Apply(ir.Or, w.Apply(ir.AndNot, unused, x), w.Apply(ir.And, unused, last)))
	}
}
