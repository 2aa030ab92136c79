package tensorops

import "slices"

// Some operations have a form that is quicker on every back end, but rounds in another way. [Compile] chooses it by
// the data and the network alone, so all back ends still agree.

// quicker returns a value that is n up to rounding, or nothing. The promise of a confined routine
// is about its sums as they are written, so that gets no new ones.
func quicker(n *Node, confined bool) Value {
	switch {
	case n.Op == OpSparse && !confined:
		return quickerSparse(n)
	case n.Op == OpProduct:
		return throughPatterns(n)
	case n.Op == OpDot:
		return asProduct(n)
	case n.Op == OpMulAdd:
		return asPatch(n)
	}
	return Value{}
}

// longDot is the length from which partial sums repay an inner product a pass of its own.
const longDot = 64

// asProduct returns an inner product of long rows as an [OpProduct], which has partial sums.
func asProduct(dot *Node) Value {
	a, w := Value{dot.Args[0]}, Value{dot.Args[1]}
	row := commonShape(a, w)
	// A table is quicker in the loop that computes the other row, where lanes share its numbers.
	tabled := func(n *Node) bool { return n.Op == OpTable && n.Domain != Global }
	if row.Dim < longDot || slices.ContainsFunc(dot.Args, tabled) {
		return Value{}
	}
	if a.Shape() != row {
		a, w = w, a
	}
	p := Product{Holding: Holding{row.Domain, dot.Shape}, Inputs: row.Dim}
	return p.times(widened(w, row.Dim), a.Broadcast(row))
}

// sparseShare is how many times longer than its entries a gradient must be to count as sparse.
const sparseShare = 6

// SparseGradient reports whether n combines a few drawn sparse rows, so that nearly all of it is zero.
func (n *Node) SparseGradient() bool {
	p := n.Product
	return p != nil && p.Result == FactorW && p.Drawn && p.Matrix.Starts != nil && sparseShare*p.MultiplyAdds() <= float64(n.Size())
}

// asPatch returns a step c + a·g along a sparse gradient, or a multiple of one, as an [OpPatch]. That touches only
// the entries of g. Any dense term beside g, such as that of a penalty, takes its step first.
func asPatch(step *Node) Value {
	a, g, c := Value{step.Args[0]}, unmarked(step.Args[1]), Value{step.Args[2]}
	gain, whole := a, g
	if whole.Op == OpMulAdd {
		g = unmarked(whole.Args[2])
	}
	if g.Op == OpMul && g.Args[0].Dim == 1 {
		gain, g = a.Mul(Value{g.Args[0]}), unmarked(g.Args[1])
	}
	if a.Dim() > 1 || !g.SparseGradient() || g.Shape != step.Shape {
		return Value{}
	}
	if whole.Op == OpMulAdd {
		c = mulAdd(a.Mul(Value{whole.Args[0]}), Value{whole.Args[1]}, c)
	}
	return elementwise(OpPatch, gain, Value{g}, c.Broadcast(step.Shape))
}

func unmarked(n *Node) *Node {
	for n.own != nil {
		n = n.Args[0]
	}
	return n
}
