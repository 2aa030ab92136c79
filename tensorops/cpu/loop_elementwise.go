package cpu

import (
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/tensorops"
)

func (w *loop) elementwise(t *task, column int) vector {
	if sides, ok := w.compared[t.inputs[0].task]; ok {
		yes, no := w.value(t.inputs[1].task, column), w.value(t.inputs[2].task, column)
		return w.each(func(i int) ir.Source { return w.Choose(sides[0][i], ir.Less, sides[1][i], yes[i], no[i]) })
	}
	o := define.Elementwise[t.node.Op]
	var inputs []vector
	for _, in := range t.inputs {
		inputs = append(inputs, w.value(in.task, column))
	}
	if w.kept[t] != nil {
		inputs = append(inputs, w.kept[t]...)
	} else if o.Derive != nil {
		inputs = append(inputs, w.derive(t, column))
	}
	result := make(vector, w.parts())
	w.Interleave(len(result), func(i int) {
		parts := make([]ir.Source, len(inputs))
		for k, x := range inputs {
			parts[k] = x[i]
		}
		result[i] = o.Emit(w.Func, parts)
	})
	return result
}

// compare only loads the sides of t, and reports that, if t is an OpLess by which tasks of its loop merely choose.
func (w *loop) compare(t *task, column int) bool {
	other := func(u *task) bool {
		return !u.does(tensorops.OpSelect) || u.shape != t.shape || u.inputs[1].task == t || u.inputs[2].task == t
	}
	if !t.does(tensorops.OpLess) || t.place.space != registers || slices.ContainsFunc(t.users, other) {
		return false
	}
	w.compared[t] = [2]vector{w.load(w.value(t.inputs[0].task, column)), w.load(w.value(t.inputs[1].task, column))}
	return true
}

// derive returns a column of the further argument that t's operation makes from its last.
func (w *loop) derive(t *task, column int) vector {
	last := w.value(t.inputs[len(t.inputs)-1].task, column)
	return w.each(func(i int) ir.Source { return define.Elementwise[t.node.Op].Derive(w.Func, last[i]) })
}

// deriveOnce keeps that argument, if t has one and it is the same along the row.
func (w *loop) deriveOnce(t *task) {
	if define.Elementwise[t.node.Op].Derive != nil && w.single(t.inputs[len(t.inputs)-1].task) {
		w.kept[t] = []vector{w.derive(t, 0)}
	}
}
