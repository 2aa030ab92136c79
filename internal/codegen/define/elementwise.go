// Package define gives the meaning of each operation once, as a function that
// emits it in package ir. Fused loops, standalone kernels and every instruction
// set take it from here. The portable kernels and the reference interpreter are
// written apart, and tests compare their bits.
package define

import (
	"math"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/tensorops"
)

// An Operation is an elementwise operation.
type Operation struct {
	Name  string
	Arity int
	// Emit returns the result for one register of each argument.
	Emit func(f *ir.Func, x []ir.Source) ir.Source
	// Derive, if not nil, makes a further argument for Emit from the last one.
	// Where that repeats, a loop derives it only once.
	Derive func(f *ir.Func, last ir.Source) ir.Source
	// Long marks a chain of instructions so long that several had better be interleaved.
	Long bool
}

// Elementwise has every elementwise operation.
var Elementwise = map[tensorops.Op]Operation{
	tensorops.OpCopy:    unary("Copy", func(_ *ir.Func, a ir.Source) ir.Source { return a }),
	tensorops.OpMul:     binary("Mul", func(f *ir.Func, a, b ir.Source) ir.Source { return f.Apply(ir.Mul, a, b) }),
	tensorops.OpMulAdd:  ternary("MulAdd", (*ir.Func).MulAdd),
	tensorops.OpMulSub:  ternary("MulSub", (*ir.Func).MulSub),
	tensorops.OpPatch:   ternary("Patch", patch),
	tensorops.OpDiv:     binary("Div", func(f *ir.Func, a, b ir.Source) ir.Source { return f.Apply(ir.Div, a, b) }),
	tensorops.OpMin:     binary("Min", lesser),
	tensorops.OpMax:     binary("Max", Greater),
	tensorops.OpShrink:  {Name: "Shrink", Arity: 2, Emit: shrink, Derive: negative},
	tensorops.OpLess:    binary("Less", less),
	tensorops.OpSelect:  ternary("Select", choose),
	tensorops.OpAbs:     unary("Abs", func(f *ir.Func, a ir.Source) ir.Source { return f.Apply(ir.AndNot, f.MinusZero(), a) }),
	tensorops.OpSqrt:    unary("Sqrt", func(f *ir.Func, a ir.Source) ir.Source { return f.Unary(ir.Sqrt, a) }),
	tensorops.OpFloor:   unary("Floor", func(f *ir.Func, a ir.Source) ir.Source { return f.Unary(ir.Floor, a) }),
	tensorops.OpExp:     long(unary("Exp", exp)),
	tensorops.OpLog:     long(unary("Log", log)),
	tensorops.OpSigmoid: long(unary("Sigmoid", sigmoid)),
}

// Apply returns the result for one register of each argument, deriving what it needs.
func (o Operation) Apply(f *ir.Func, x ...ir.Source) ir.Source {
	if o.Derive != nil {
		x = append(x[:len(x):len(x)], o.Derive(f, x[len(x)-1]))
	}
	return o.Emit(f, x)
}

func unary(name string, emit func(f *ir.Func, a ir.Source) ir.Source) Operation {
	return Operation{Name: name, Arity: 1, Emit: func(f *ir.Func, x []ir.Source) ir.Source { return emit(f, x[0]) }}
}

func binary(name string, emit func(f *ir.Func, a, b ir.Source) ir.Source) Operation {
	return Operation{Name: name, Arity: 2, Emit: func(f *ir.Func, x []ir.Source) ir.Source { return emit(f, x[0], x[1]) }}
}

func ternary(name string, emit func(f *ir.Func, a, b, c ir.Source) ir.Vec) Operation {
	return Operation{Name: name, Arity: 3, Emit: func(f *ir.Func, x []ir.Source) ir.Source { return emit(f, x[0], x[1], x[2]) }}
}

func long(o Operation) Operation {
	o.Long = true
	return o
}

func negative(f *ir.Func, a ir.Source) ir.Source { return f.Apply(ir.Xor, a, f.MinusZero()) }

func lesser(f *ir.Func, a, b ir.Source) ir.Source { return f.Apply(ir.Min, b, a) }

// Greater returns b if b > a, and else a. Like its opposite it keeps a NaN in a,
// so a projection never hides divergence.
func Greater(f *ir.Func, a, b ir.Source) ir.Source { return f.Apply(ir.Max, b, a) }

// Score returns |x| with NaN as infinite, by which OpKeep ranks.
func Score(f *ir.Func, x ir.Source) ir.Vec {
	return f.Apply(ir.Min, f.Apply(ir.AndNot, f.MinusZero(), x), f.Constant(math.Inf(1)))
}

func clamp(f *ir.Func, x, low, high ir.Source) ir.Source { return lesser(f, Greater(f, x, low), high) }

func shrink(f *ir.Func, x []ir.Source) ir.Source {
	a, high, low := f.Load(x[0]), x[1], x[2]
	return f.Apply(ir.Sub, a, clamp(f, a, low, high))
}

func less(f *ir.Func, a, b ir.Source) ir.Source {
	return f.Choose(a, ir.Less, b, f.Constant(1), f.Constant(0))
}

func patch(f *ir.Func, a, b, c ir.Source) ir.Vec {
	b, c = f.Load(b), f.Load(c)
	return choose(f, b, f.MulAdd(a, b, c), c)
}

func choose(f *ir.Func, condition, yes, no ir.Source) ir.Vec {
	return f.Choose(f.Constant(0), ir.NotEqual, condition, yes, no)
}
