package cpu

import (
	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
)

func (w *loop) elementwise(t *task, column int) vector {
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
