package equation

import (
	"maps"
	"slices"

	"github.com/batchsolve/batchsolve/tensorops"
)

// A lowering turns the terms of a block into values, each of them once.
type lowering struct {
	*block
	routine            Routine
	lowered, broadcast map[*term]value
	// counting is set if the solver compresses, and sent once a compressed message is sent.
	counting, sent bool
}

// lower fills the routines of all blocks, and returns warnings.
func (c *compiler) lower(calls map[string]bool) []string {
	compresses := slices.ContainsFunc(slices.Collect(maps.Keys(calls)), func(name string) bool { return functions()[name].compressor != nil })
	sent := false
	for _, b := range c.blocks {
		l := lowering{block: b, routine: b.Routine, lowered: map[*term]value{}, broadcast: map[*term]value{}, counting: compresses}
		l.assign()
		sent = sent || l.sent
	}
	if compresses && !sent {
		return []string{"no compressed value goes straight to mix, push or neighbour_sum, so bits counts whole vectors"}
	}
	return nil
}

func (l *lowering) assign() {
	names := slices.DeleteFunc(l.variableNames(), func(name string) bool {
		return l.values[name] == nil || l.variables[name].store == nil
	})
	// Terms read variables as they were when the block began, so all reads come first.
	for _, name := range names {
		l.value(l.values[name])
	}
	for _, name := range names {
		l.routine.Set(l.variables[name].store, l.value(l.values[name]))
	}
}

func (l *lowering) value(t *term) value {
	v, ok := l.lowered[t]
	if ok {
		return v
	}
	switch t.kind {
	case literal:
		v = tensorops.Const(t.number)
	case symbol:
		v = l.symbols[t.name].Value
	case variable:
		v = l.routine.Get(l.variables[t.name].store)
	case widened:
		v = l.value(t.args[0])
	case applied:
		args := make([]value, len(t.function.args))
		for i := range args {
			args[i] = l.value(t.args[i])
		}
		v = t.function.lower(l, t, args)
	}
	v = v.Broadcast(tensorops.Shape{Domain: v.Domain(), Dim: l.dim(t)})
	l.lowered[t] = v
	return v
}

// iterate returns the value of t in the shape of x.
func (l *lowering) iterate(t *term) value {
	if _, ok := l.broadcast[t]; !ok {
		l.broadcast[t] = l.value(t).Broadcast(l.X.Shape)
	}
	return l.broadcast[t]
}

// countBits counts a message that holds t.
func (l *lowering) countBits(t *term) {
	if !l.counting {
		return
	}
	bits := l.dim(t) * numberBits
	if source := l.unscaled(t); source.kind == applied && source.function.compressor != nil {
		bits, l.sent = source.function.compressor.bits(l.X.Dim, int(source.args[1].number)), true
	}
	l.CountBits(bits)
}

// unscaled strips t of factors that all agents know, and so need not send.
func (l *lowering) unscaled(t *term) *term {
	common := func(t *term) bool { return !t.vector && l.value(t).Domain() == tensorops.Global }
	switch {
	case t.kind != applied:
		return t
	case t.name == Negate, (t.name == "*" || t.name == "/") && common(t.args[1]):
		return l.unscaled(t.args[0])
	case t.name == "*" && common(t.args[0]):
		return l.unscaled(t.args[1])
	}
	return t
}
