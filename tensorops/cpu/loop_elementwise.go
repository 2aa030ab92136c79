package cpu

import (
	"math"

	"github.com/batchsolve/batchsolve/internal/x86"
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
		a, high := w.Load(x[0]), w.Load(x[1])
		return w.apply(x86.Sub, a, w.apply(x86.Min, high, w.apply(x86.Max, w.apply(x86.Xor, high, w.signBit()), a)))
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
	return w.each(func(i int) x86.Source {
		parts := make([]x86.Source, len(inputs))
		for k, x := range inputs {
			parts[k] = x[i]
		}
		return cheap[t.node.Op](w, parts)
	})
}

func (w *loop) apply(op x86.Op, a, b x86.Source) x86.Vec { return w.Apply(w.NewVec(), op, a, b) }

func (w *loop) signBit() x86.Vec { return w.constant(math.Copysign(0, -1)) }

// mulAdd sets dst to a*b+c. If a is ±1 an addition gives the same bits, and
// many CPUs have adders beside their multipliers.
func (w *loop) mulAdd(dst x86.Vec, a, b, c x86.Source) x86.Vec {
	switch a {
	case w.constants[math.Float64bits(1)]:
		return w.Apply(dst, x86.Add, c, b)
	case w.constants[math.Float64bits(-1)]:
		return w.Apply(dst, x86.Sub, c, b)
	}
	return w.MulAdd(dst, a, b, c)
}
