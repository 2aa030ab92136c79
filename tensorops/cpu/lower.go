package cpu

import (
	"fmt"
	"sync"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/internal/codegen/native"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A call is a kernel or a loop with its arguments, short of the addresses, which
// differ between machines.
type call struct {
	over *tensorops.Domain // whose rows it takes
	refs []reference
	// sweep, unless it is nil, begins here.
	sweep *sweep

	// A kernel's refs are args.Dst and then args.In.
	kernel kernels.Kernel
	args   *kernels.Args
	task   *task
	// weights, unless they are zero, go into args.
	weights numbers
	// newKernel, if not nil, makes each thread its own kernel, which may look up how many lanes are in use.
	newKernel func(active *int) kernels.Kernel

	// A loop's refs are its addresses. The first is the frame.
	entry     int // in routine.code
	addresses []unsafe.Pointer
}

// A reference is memory that a call uses: a place in the machine, or else data or numbers that machines share.
type reference struct {
	place
	data    unsafe.Pointer
	numbers numbers
	// The data of a table has a frame of so many bytes for each round in turn.
	frames, frameBytes int
}

func (r reference) shared() bool { return r.data != nil || r.numbers != numbers{} }

// address returns where c keeps the address of refs[i].
func (c *call) address(i int) *unsafe.Pointer {
	switch {
	case c.addresses != nil:
		return &c.addresses[i]
	case i == 0:
		return &c.args.Dst.Data
	}
	return &c.args.In[i-1].Data
}

// A lowering turns steps into calls.
type lowering struct {
	*executable
	// copies holds the slices of weights that had to be rounded or given slack, by their addresses.
	copies      map[*float64]unsafe.Pointer
	laidOut     map[matrixCopy]unsafe.Pointer
	function    *ir.Func
	machineCode []byte
	// routine is the one at hand.
	routine *routine
}

// functions spares each instance the growing of its own buffers.
var functions = sync.Pool{New: func() any { return new(ir.Func) }}

// routinesAt writes the calls of some routines, and loads their loops.
func (l *lowering) routinesAt(indices []int) error {
	for _, i := range indices {
		l.routine = &l.routines[i]
		l.routine.numbers, l.routine.scripts = addresses{}, map[*tensorops.Node]*script{}
		for _, s := range l.routine.stages {
			l.stage(s)
		}
	}
	if l.machineCode == nil {
		return nil
	}
	code, err := native.Load(l.machineCode)
	if err != nil {
		return fmt.Errorf("loading the compiled loops: %w", err)
	}
	for _, i := range indices {
		l.routines[i].code = code
	}
	return nil
}

func (l *lowering) stage(s *stage) {
	for _, step := range s.steps {
		switch t := step.tasks[0]; {
		case step.rows != nil:
			s.calls = append(s.calls, l.loop(s, step))
		case t.kind == concat:
			s.calls = append(s.calls, l.concatCalls(s, t)...)
		case t.strategy != nil:
			s.calls = append(s.calls, t.strategy.calls(l, s, t)...)
		case t.kind == indexed:
			s.calls = append(s.calls, l.indexed(s, t)...)
		case l.reducesAcross(t):
			s.calls = append(s.calls, l.reductionCall(s, t))
		case t.banded:
			s.calls = append(s.calls, l.bandsCall(s, t))
		default:
			s.calls = append(s.calls, l.call(t))
		}
		if w := step.sweep; w != nil && w.steps[0] == step { // each of its steps has one call
			s.calls[len(s.calls)-1].sweep = w
		}
	}
}

func (l *lowering) call(t *task) call {
	c := newCall(t, t.inputs)
	switch t.kind {
	case strided:
		c.refs[1].offset += t.node.Index * t.unit
	case table:
		size := l.program.Precision.Bytes()
		c.refs, c.args.In[0] = append(c.refs, l.table(t.node)), kernels.Operand{Start: t.shape.Dim * size, Row: t.shape.Dim * size, Col: size}
	case sparse:
		s := t.node.Sparse
		c.args.Starts, c.args.Weights = s.Starts, l.scalars(s.Weights)
		c.args.Sources, c.args.Gates = sparseOffsets(t)
	case groupSums:
		if c.kernel, c.over = l.kernels.Accumulate, t.inputs[0].shape.Domain; !t.stage.confined {
			c.kernel, c.over = sumGroups(c.kernel, c.over, t.rowBytes()), t.root
		}
	case totalSum:
		c.kernel = sumAll(l.kernels.Accumulate, t.inputs[0].shape.Domain.Rows(), t.rowBytes())
	case scatter:
		c.over, c.kernel = t.root, scatterRows(t.root, t.shape.Dim*t.unit)
	case host:
		c.over = t.root
	}
	flatten(&c)
	return c
}

func newCall(t *task, inputs []input) call {
	c := call{kernel: t.kernel, args: new(kernels.Args), over: t.shape.Domain, task: t, refs: []reference{{place: t.place}}}
	c.args.Dst, c.args.Cols = operand(t), t.shape.Dim
	for i, in := range inputs {
		c.refs, c.args.In[i] = append(c.refs, reference{place: in.place}), operand(in.task)
		if t.kind == strided && !t.node.Op.Elementwise() {
			c.args.Cols = max(c.args.Cols, in.shape.Dim) // a reduction over coordinates
		}
	}
	return c
}

func (l *lowering) concatCalls(s *stage, t *task) (calls []call) {
	column, parts := 0, t.inputs
	if n := t.product.node; n != nil {
		calls, column, parts = l.tilesCalls(s, t), n.Dim, parts[len(n.Args):]
	}
	for i, part := range parts {
		c := newCall(t, parts[i:i+1])
		c.refs[0].offset += column * t.unit
		c.args.Cols = part.shape.Dim
		if flatten(&c); t.oneLane() && part.shape.Dim >= l.width {
			c.kernel = copyRows(part.shape.Dim * t.unit)
		}
		calls, column = append(calls, c), column+part.shape.Dim
	}
	return calls
}

// operand returns the strides of t's result.
func operand(t *task) kernels.Operand {
	var o kernels.Operand
	if t.shape.Dim > 1 {
		o.Col = t.unit
	}
	if t.shape.Domain != tensorops.Global {
		o.Row = t.rowBytes()
	}
	if t.place.space != scratch {
		o.Start = o.Row
	}
	return o
}

// flatten lets an elementwise kernel run as one loop if the strides allow it.
func flatten(c *call) {
	a := c.args
	a.Flat = true
	fit := func(o *kernels.Operand) {
		if a.Cols == 1 {
			o.Col = o.Row
		}
		a.Flat = a.Flat && o.Row == a.Cols*o.Col
	}
	fit(&a.Dst)
	for i := range a.In {
		fit(&a.In[i])
	}
}

// eachBlock calls f with the first root row of each block of t's stage, and
// with the range of rows of d in that block.
func eachBlock(t *task, d *tensorops.Domain, f func(first, lo, hi int)) {
	for first, n := 0, t.root.Rows(); first < n; first += t.stage.block {
		f(first, d.Start(first), d.Start(min(first+t.stage.block, n)))
	}
}

// offset returns the kernel offset of an element of t's result, as seen from
// the block that starts at the root row first.
func offset(t *task, first, element int) uint32 {
	if t.place.space == scratch {
		element -= t.shape.Domain.Start(first) * t.shape.Dim
	}
	if t.gap > 0 {
		element += element / t.shape.Dim * t.gap
	}
	return uint32(element * (t.unit / t.offsetUnit()))
}

// sparseOffsets returns the offsets of each entry's source and gate. Without a gate, the second is nil.
func sparseOffsets(t *task) (sources, gates []uint32) {
	s := t.node.Sparse
	offsets := func(rows []int32, from *task) []uint32 {
		offsets := make([]uint32, len(rows))
		eachBlock(t, s.To, func(first, lo, hi int) {
			for k := s.Starts[lo]; k < s.Starts[hi]; k++ {
				offsets[k] = offset(from, first, int(rows[k])*from.shape.Dim)
			}
		})
		return offsets
	}
	if len(t.inputs) == 2 {
		gates = offsets(s.Gates, t.inputs[1].task)
	}
	return offsets(s.Cols, t.inputs[0].task), gates
}

// The remaining kernels are a few lines of Go around a vector kernel or a copy.

func bytesAt(p unsafe.Pointer, row, rowBytes int) []byte {
	return unsafe.Slice((*byte)(unsafe.Add(p, row*rowBytes)), rowBytes)
}

// sumGroups adds the rows of from that a block owns to the block's group.
func sumGroups(accumulate kernels.Kernel, from *tensorops.Domain, rowBytes int) kernels.Kernel {
	return func(a *kernels.Args, lo, hi int) {
		groups := a.Dst.Data
		sum := bytesAt(groups, lo/tensorops.SumGroup, rowBytes)
		if lo%tensorops.SumGroup == 0 {
			clear(sum)
		}
		if lo, hi := from.Start(lo), from.Start(hi); lo < hi {
			a.Dst.Data = unsafe.Pointer(&sum[0])
			accumulate(a, lo, hi)
			a.Dst.Data = groups
		}
	}
}

func sumAll(accumulate kernels.Kernel, rows, rowBytes int) kernels.Kernel {
	return func(a *kernels.Args, _, _ int) {
		clear(bytesAt(a.Dst.Data, 0, rowBytes))
		if rows > 0 {
			accumulate(a, 0, rows)
		}
	}
}

// copyRows is for one lane, whose kernel would copy single numbers.
func copyRows(size int) kernels.Kernel {
	return func(a *kernels.Args, lo, hi int) {
		row := func(o *kernels.Operand, r int) []byte {
			return bytesAt(unsafe.Add(o.Data, lo*o.Start+(r-lo)*o.Row), 0, size)
		}
		for r := lo; r < hi; r++ {
			copy(row(&a.Dst, r), row(&a.In[0], r))
		}
	}
}

func scatterRows(subset *tensorops.Domain, size int) kernels.Kernel {
	return func(a *kernels.Args, lo, hi int) {
		for r := lo; r < hi; r++ {
			to, from := unsafe.Add(a.Dst.Data, subset.Member(r)*a.Dst.Row), unsafe.Add(a.In[0].Data, lo*a.In[0].Start+(r-lo)*a.In[0].Row)
			copy(bytesAt(to, 0, size), bytesAt(from, 0, size))
		}
	}
}
