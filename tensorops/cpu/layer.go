package cpu

import (
	"math"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/gemm"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// Each lane has its own matrices in the products of a layer, so they take one lane at a time.

func isLayer(n *tensorops.Node) bool {
	return n.Op == tensorops.OpForward || n.Op == tensorops.OpBackward || n.Op == tensorops.OpOuter
}

// layerSizes returns the rows of such a product, and the numbers in each on its two sides: first that of the left factor.
func layerSizes(n *tensorops.Node) (rows *tensorops.Domain, from, to int) {
	if rows, to = n.Domain, n.Dim; n.Op == tensorops.OpOuter {
		rows, to = n.Args[0].Domain, n.Args[0].Dim
	}
	if n.Samples != nil {
		return rows, n.Samples.Features, to
	}
	return rows, n.Args[1].Dim, to
}

// layerCost is cost for such a product. Lanes that share a machine must be copied apart.
func layerCost(n *tensorops.Node, width int) (together, alone float64) {
	rows, from, to := layerSizes(n)
	entries, vectors := float64(rows.Rows()*from), float64((to+width-1)/width)
	if m := n.Samples; m != nil && m.Starts != nil {
		entries, vectors = float64(rows.Rows())*float64(len(m.Values))/float64(max(m.Domain.Rows(), 1)), float64(to)
	}
	copies := 2 * float64(rows.Root().Rows()*from*to+rows.Rows()*to)
	return float64(width) * (entries*vectors + copies), entries * vectors
}

// A layerProduct computes one of those operations on one thread.
type layerProduct[F kernels.Float] struct {
	*sampler[F]
	*gemm.Multiplier[F]
	domain   *tensorops.Domain
	from, to int

	rows    []*F
	numbers []int // of the samples
	// These hold one lane of the arguments and the result.
	left, right, product []F
}

// layerCall returns the call that computes n into the first coordinates of t, from t's first inputs.
func (l *lowering) layerCall(t *task, n *tensorops.Node) call {
	c, kernelsOf := newCall(t, t.inputs[:len(n.Args)]), layerKernels[float64]
	if l.program.Precision == tensorops.Float32 {
		kernelsOf = layerKernels[float32]
	}
	c.over, c.newKernel = t.root, kernelsOf(l, n)
	return c
}

// layerKernels returns the way for each thread to make its kernel of n.
func layerKernels[F kernels.Float](l *lowering, n *tensorops.Node) func() kernels.Kernel {
	shared, set := newSampler[F](l, n), l.set
	return func() kernels.Kernel {
		p := &layerProduct[F]{sampler: shared, Multiplier: gemm.New[F](set)}
		p.domain, p.from, p.to = layerSizes(n)
		return func(a *kernels.Args, lo, hi int) {
			for owner := lo; owner < hi; owner++ {
				for lane := range p.lanes {
					p.compute(a, lo, owner, lane)
				}
			}
		}
	}
}

// span returns so many elements of one lane of a tensor, from an element of a row on, and with all lanes between them.
func (p *layerProduct[F]) span(g grid[F], row, element, count, lane int) []F {
	if count == 0 {
		return nil
	}
	return unsafe.Slice(&g.row(row)[element*p.lanes+lane], (count-1)*p.lanes+1)
}

// room returns a buffer of so many elements, with the slack that a product may read.
func room[F kernels.Float](buffer *[]F, count int) []F {
	if len(*buffer) < count+gemm.Slack {
		*buffer = make([]F, count+gemm.Slack)
	}
	return (*buffer)[:count]
}

// packed returns the elements of a span next to each other.
func (p *layerProduct[F]) packed(buffer *[]F, span []F) []F {
	if p.lanes == 1 {
		return span
	}
	lane := room(buffer, (len(span)+p.lanes-1)/p.lanes)
	copyLane(lane, 1, span, p.lanes)
	return lane
}

func (p *layerProduct[F]) compute(a *kernels.Args, lo, owner, lane int) {
	first, count := p.domain.Start(owner), p.domain.Start(owner+1)-p.domain.Start(owner)
	matrix, onRows := p.from*p.to, count*p.to
	var right, result []F
	if dst, x := p.result(a, lo), p.argument(a, 0, lo); p.Op == tensorops.OpOuter {
		right, result = p.span(x, first, 0, onRows, lane), p.span(dst, owner, 0, matrix, lane)
	} else if count > 0 {
		right, result = p.span(x, owner, p.Index, matrix, lane), p.span(dst, first, 0, onRows, lane)
	}
	if len(result) == 0 {
		return
	}
	product := result
	if p.lanes > 1 {
		product = room(&p.product, (len(result)+p.lanes-1)/p.lanes)
	}
	if p.Op == tensorops.OpBackward {
		right = p.transposed(right)
	} else {
		right = p.packed(&p.right, right)
	}
	switch p.findRows(a, lo, first, count, lane); {
	case p.Samples != nil && p.Samples.Starts != nil:
		p.sparseProduct(product, right)
	case p.Op == tensorops.OpOuter:
		p.TransposeTimes(product, p.rows, p.from, right, p.to)
	default:
		p.Times(product, p.rows, p.from, right, p.to)
	}
	if p.lanes > 1 {
		copyLane(result, p.lanes, product, 1)
	}
}

func (p *layerProduct[F]) transposed(span []F) []F {
	matrix := room(&p.right, p.from*p.to)
	for k := range p.to {
		for j := range p.from {
			matrix[j*p.to+k] = span[(k*p.from+j)*p.lanes]
		}
	}
	return matrix
}

// findRows lists the rows of the left factor.
func (p *layerProduct[F]) findRows(a *kernels.Args, lo, first, count, lane int) {
	p.rows, p.numbers = p.rows[:0], p.numbers[:0]
	var second grid[F]
	if len(p.Args) > 1 {
		second = p.argument(a, 1, lo)
	}
	if p.Samples == nil {
		left := p.packed(&p.left, p.span(second, first, 0, count*p.from, lane))
		for r := range count {
			p.rows = append(p.rows, &left[r*p.from])
		}
		return
	}
	for r := first; r < first+count; r++ {
		number := r
		if len(p.Args) > 1 {
			number = int(*second.drawn(r, lane))
		}
		if p.numbers = append(p.numbers, number); p.Samples.Starts == nil {
			p.rows = append(p.rows, &p.values[number*p.from])
		}
	}
}

func (p *layerProduct[F]) sparseProduct(product, right []F) {
	for i := range product {
		product[i] = F(math.Copysign(0, -1))
	}
	for r, number := range p.numbers {
		values, columns := p.entries(number)
		for e, value := range values {
			to, from := r, int(columns[e])
			if p.Op == tensorops.OpOuter {
				to, from = from, to
			}
			gemm.AddScaled(product[to*p.to:][:p.to], value, right[from*p.to:])
		}
	}
}
