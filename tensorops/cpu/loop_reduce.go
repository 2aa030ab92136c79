package cpu

import (
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/tensorops"
)

// OpDot and OpRowMax take a row's coordinates in turn, so with one lane vectors cannot run along it.
// Their loop transposes a vector's worth of rows instead, and has one row in each element.

// reducesAcross reports whether t is such a reduction, and its calls have enough rows to repay that.
func (l *lowering) reducesAcross(t *task) bool {
	const fewest = 4
	if !t.oneLane() || t.kind != strided || !t.reduces() || t.reducedWidth() > maxLoopWidth {
		return false
	}
	return t.shape.Domain.Rows() >= fewest*blocks(t.root, t.stage.block)
}

func (t *task) reducedWidth() int { return max(t.inputs[0].shape.Dim, t.lastInput().shape.Dim) }

func (t *task) lastInput() *task { return t.inputs[len(t.inputs)-1].task }

func (l *lowering) reductionCall(s *stage, t *task) call {
	w := l.newLoop(s, t.step, false)
	out := w.group(t, 1)
	w.While(w.count, ir.AtLeast, ir.Imm(w.Lanes()), func() {
		w.Store(ir.At(out.at), w.reduceAcross(t, false))
		for _, c := range w.cursors {
			w.Advance(c.at, w.Lanes()*c.Row)
		}
		w.Advance(w.count, -w.Lanes())
	})
	w.If(w.count, ir.NotEqual, ir.Imm(0), func() { w.StoreSome(ir.At(out.at), w.reduceAcross(t, true), w.count) })
	return w.finish(s, t.shape.Domain)
}

// reduceAcross returns the results of the next rows. If those are the last few, it reads no others.
func (w *loop) reduceAcross(t *task, few bool) ir.Vec {
	width, result := t.reducedWidth(), w.NewVec()
	at := map[*task]ir.Int{}
	for _, in := range t.inputs {
		if _, constant := in.constant(); !constant {
			at[in.task] = w.Copy(w.group(in.task, in.shape.Dim).at)
		}
	}
	fold := func(n int, begins bool) {
		a := w.transposed(t.inputs[0].task, at[t.inputs[0].task], n, few)
		b := a
		if last := t.lastInput(); last != t.inputs[0].task {
			b = w.transposed(last, at[last], n, few)
		}
		for k := range n {
			switch first := begins && k == 0; {
			case t.does(tensorops.OpDot) && first:
				w.ApplyTo(result, ir.Mul, a[k], b[k])
			case t.does(tensorops.OpDot):
				w.MulAddTo(result, b[k], a[k], result)
			case first:
				w.Move(result, a[k])
			default:
				w.Move(result, define.Greater(w.Func, result, a[k]))
			}
		}
	}
	fold(min(width, w.Lanes()), true)
	if whole := width/w.Lanes() - 1; whole > 0 {
		w.Repeat(w.Number(whole), func() { fold(w.Lanes(), false) })
	}
	if rest := width % w.Lanes(); rest > 0 && width > rest {
		fold(rest, false)
	}
	return result
}

// transposed returns the next n coordinates of the rows at an address, which it moves on.
func (w *loop) transposed(t *task, at ir.Int, n int, few bool) []ir.Source {
	columns := make([]ir.Source, n)
	switch global := t.shape.Domain == tensorops.Global; {
	case t.shape.Dim == 1 && global:
		return slices.Repeat(w.global(t), n)
	case t.shape.Dim == 1:
		return slices.Repeat([]ir.Source{w.Load(ir.At(at))}, n)
	case global:
		for k := range columns {
			columns[k] = w.Load(ir.At(at).Plus(k * w.unit).Repeated())
		}
	default:
		rows, row := make([]ir.Source, w.Lanes()), ir.At(w.Copy(at))
		for r := range rows {
			if rows[r] = w.Load(w.First(row, n)); few {
				w.If(w.count, ir.AtLeast, ir.Imm(r+2), func() { w.Advance(row.Base, t.rowBytes()) })
			} else {
				row = row.Plus(t.rowBytes())
			}
		}
		columns = w.Transpose(rows, n)
	}
	w.Advance(at, n*w.unit)
	return columns
}
