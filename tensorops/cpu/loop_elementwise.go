package cpu

import (
	"math"

	"github.com/batchsolve/batchsolve/internal/codegen/x86"
	"github.com/batchsolve/batchsolve/tensorops"
)

// cheap has the elementwise operations that loops do. The others are so long
// that a pass of their own costs little, and it hides their latency better.
var cheap = map[tensorops.Op]func(w *loop, x []x86.Source) x86.Source{
	tensorops.OpCopy:   func(_ *loop, x []x86.Source) x86.Source { return x[0] },
	tensorops.OpMul:    func(w *loop, x []x86.Source) x86.Source { return w.apply(x86.Mul, x[0], x[1]) },
	tensorops.OpMulAdd: func(w *loop, x []x86.Source) x86.Source { return w.mulAdd(w.NewVec(), x[0], x[1], x[2]) },
	tensorops.OpMulSub: func(w *loop, x []x86.Source) x86.Source { return w.MulSub(w.NewVec(), x[0], x[1], x[2]) },
	tensorops.OpDiv:    func(w *loop, x []x86.Source) x86.Source { return w.apply(x86.Div, x[0], x[1]) },
	tensorops.OpMin:    func(w *loop, x []x86.Source) x86.Source { return w.apply(x86.Min, x[1], x[0]) },
	tensorops.OpMax:    func(w *loop, x []x86.Source) x86.Source { return w.apply(x86.Max, x[1], x[0]) },
	tensorops.OpShrink: func(w *loop, x []x86.Source) x86.Source {
		a, high, low := w.Load(x[0]), x[1], x[2]
		return w.apply(x86.Sub, a, w.apply(x86.Min, high, w.apply(x86.Max, low, a)))
	},
	tensorops.OpLess: func(w *loop, x []x86.Source) x86.Source {
		return w.Choose(x[0], x86.Less, x[1], w.constant(1), w.constant(0))
	},
	tensorops.OpSelect: func(w *loop, x []x86.Source) x86.Source {
		return w.Choose(w.constant(0), x86.NotEqual, x[0], x[1], x[2])
	},
	tensorops.OpAbs:   func(w *loop, x []x86.Source) x86.Source { return w.apply(x86.AndNot, w.signBit(), x[0]) },
	tensorops.OpSqrt:  func(w *loop, x []x86.Source) x86.Source { return w.Sqrt(x[0]) },
	tensorops.OpFloor: func(w *loop, x []x86.Source) x86.Source { return w.Floor(x[0]) },
}

func (w *loop) elementwise(t *task, column int) vector {
	inputs := make([]vector, len(t.inputs))
	for k, in := range t.inputs {
		inputs[k] = w.value(in.task, column)
	}
	if t.node.Op == tensorops.OpShrink {
		if t.inputs[1].shape.Dim > 1 {
			w.negateThreshold(t, column)
		}
		inputs = append(inputs, w.kept[t][0])
	}
	return w.each(func(i int) x86.Source {
		parts := make([]x86.Source, len(inputs))
		for k, x := range inputs {
			parts[k] = x[i]
		}
		return cheap[t.node.Op](w, parts)
	})
}

// negateThreshold keeps the lower end of the interval that a Shrink maps to zero.
func (w *loop) negateThreshold(t *task, column int) {
	threshold := w.value(t.inputs[1].task, column)
	w.kept[t] = []vector{w.each(func(i int) x86.Source { return w.apply(x86.Xor, threshold[i], w.signBit()) })}
}

func (w *loop) apply(op x86.Op, a, b x86.Source) x86.Vec { return w.Apply(w.NewVec(), op, a, b) }

// Adding minusZero changes no number, not even a zero.
var minusZero = math.Copysign(0, -1)

func (w *loop) signBit() x86.Vec { return w.constant(minusZero) }

func (w *loop) emptySum() vector { return w.repeated(w.signBit()) }

// mulAdd sets dst to a*b+c. Where a is ±1 or c is −0, a simpler instruction gives
// the same bits. Many CPUs have adders beside their multipliers.
func (w *loop) mulAdd(dst x86.Vec, a, b, c x86.Source) x86.Vec {
	switch {
	case w.is(c, minusZero) && w.is(a, 1):
		w.Move(dst, b)
		return dst
	case w.is(a, 1):
		return w.Apply(dst, x86.Add, c, b)
	case w.is(a, -1):
		return w.Apply(dst, x86.Sub, c, b)
	case w.is(c, minusZero):
		return w.Apply(dst, x86.Mul, a, b)
	}
	return w.MulAdd(dst, a, b, c)
}

// is reports whether x is the constant with the given value.
func (w *loop) is(x x86.Source, number float64) bool {
	return x == w.constants[math.Float64bits(number)]
}
