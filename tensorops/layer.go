package tensorops

// A Layer is a matrix within the coordinates of a value, such as some weights of a neural
// network. From coordinate Offset on, it has Outputs numbers for each of its Inputs.
//
// Each row of a root has its own matrix, which serves the rows that it owns. Or the matrix
// is on [Global], and serves all.
type Layer struct{ Offset, Inputs, Outputs int }

// Size returns the number of coordinates.
func (l Layer) Size() int { return l.Inputs * l.Outputs }

// Rows are the inputs of a [Layer]: a value on an owned domain, or samples.
type Rows struct {
	domain  *Domain
	dim     int
	samples *Samples
	args    []Value
}

// Rows returns v, a value on an owned domain, as the inputs of a layer.
func (v Value) Rows() Rows {
	require(v.Domain().root != nil, "the inputs of a layer need an owned domain")
	return Rows{domain: v.Domain(), dim: v.Dim(), args: []Value{v}}
}

// Rows returns the samples of the batch, or all if that is nil, as the inputs of a layer. Their Bias is left out.
func (s *Samples) Rows(batch *Minibatch) Rows {
	rows := Rows{domain: s.rowsOf(batch), dim: s.Features, samples: s}
	if batch != nil {
		rows.args = []Value{batch.drawn}
	}
	return rows
}

func (r Rows) operation(op Op, shape Shape, first Value) *Node {
	n := operation(op, shape, append([]Value{first}, r.args...)...)
	if n.Samples = r.samples; r.samples != nil {
		n.content = r.samples.content
	}
	return n
}

func (l Layer) product(op Op, x Value, rows Rows, from, to int) Value {
	require((x.Domain() == Global || x.Domain() == rows.domain.root) && l.Offset >= 0 && l.Offset+l.Size() <= x.Dim() && rows.dim == from && to > 0,
		"the layer %+v of a value with %d coordinates does not fit rows of %d, or their domain", l, x.Dim(), rows.dim)
	n := rows.operation(op, Shape{rows.domain, to}, x)
	n.Index = l.Offset
	return Value{n}
}

// Forward returns each row of a times the layer of x.
func (l Layer) Forward(x Value, a Rows) Value { return l.product(OpForward, x, a, l.Inputs, l.Outputs) }

// Backward returns each row of d times the transpose of the layer of x.
func (l Layer) Backward(x, d Value) Value {
	return l.product(OpBackward, x, d.Rows(), l.Outputs, l.Inputs)
}

// Outer returns, for each owner, the sum over its rows of the outer products of a and d, laid out
// as a [Layer]. If d are the slopes of a loss in the result of Forward, that is its gradient.
func (r Rows) Outer(d Value) Value {
	return Value{r.operation(OpOuter, Shape{r.domain.root, r.dim * d.Dim()}, d.Broadcast(Shape{r.domain, d.Dim()}))}
}
