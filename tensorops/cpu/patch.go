package cpu

import (
	"math"
	"slices"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/numeric/fused"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A compressed message is mostly zeros. If it is only ever added to something, mixed or as it is, then OpKeep gives
// a list in its place: k values, and then their k coordinates. OpPatch touches only those coordinates.

// patchSource returns the OpKeep whose lists n could add, or nil.
func patchSource(n *tensorops.Node) *tensorops.Node {
	if n.Op != tensorops.OpPatch || n.Args[1].Shape != n.Shape || n.Args[2].Shape != n.Shape {
		return nil
	}
	b, infinite := n.Args[1], func(w float64) bool { return !(math.Abs(w) <= math.MaxFloat32) }
	if b.Op == tensorops.OpSparse && len(b.Args) == 1 && !slices.ContainsFunc(b.Sparse.Weights, infinite) {
		b = b.Args[0]
	}
	if b.Op != tensorops.OpKeep {
		return nil
	}
	return b
}

// listedKeeps returns the nodes of OpKeep that nothing needs as whole rows.
func listedKeeps(code tensorops.Code) map[*tensorops.Node]bool {
	listed, whole := map[*tensorops.Node]bool{}, map[*tensorops.Node]bool{}
	for _, s := range code.Stores {
		whole[s.Node] = true
	}
	for _, n := range code.Emits {
		whole[n] = true
	}
	for _, n := range slices.Backward(code.Nodes) {
		for i, arg := range n.Args {
			whole[arg] = whole[arg] || whole[n] && (i != 1 || patchSource(n) == nil)
		}
		if n.Op == tensorops.OpKeep && !whole[n] && 16*n.Index <= n.Dim { // longer lists are slower than rows
			listed[n] = true
		}
		if n.Op == tensorops.OpKeep {
			whole[n.Args[0]], whole[n.Args[1]] = true, true
		}
	}
	return listed
}

// patch completes the task of an OpPatch that adds lists.
func (p *planner) patch(t *task) *task {
	args, source := t.node.Args, patchSource(t.node)
	t.kind, t.inputs = indexed, []input{{p.task(args[0]), true}, {p.task(source), source == args[1]}, {p.task(args[2]), true}}
	return p.add(t)
}

// A patcher computes such a task.
type patcher[F kernels.Float] struct {
	*task
	listKernels
	args kernels.Args
	gain F
	// mixing is nil unless the lists are mixed. Sums is then a row of zeros, in which to do that.
	mixing *tensorops.Sparse
	sums   []F
}

func newPatcher[F kernels.Float](t *task, lists listKernels) *patcher[F] {
	p := &patcher[F]{task: t, listKernels: lists, mixing: t.node.Args[1].Sparse}
	if p.mixing != nil {
		p.sums = make([]F, t.shape.Dim*t.lanes)
	}
	if p.addList == nil {
		p.addList, p.moveListed = patchListed[F](false), patchListed[F](true)
	}
	p.args.Dst.Col, p.args.In[0].Data, p.args.Cols = t.unit, unsafe.Pointer(&p.gain), t.inputs[1].shape.Dim/2
	return p
}

func (p *patcher[F]) patch(a *kernels.Args, lo, hi int) {
	operand := func(i, lo int) grid[F] { return gridOf[F](&a.In[i], p.inputs[i].shape, lo, p.lanes) }
	dst, gains, old := gridOf[F](&a.Dst, p.shape, lo, p.lanes), operand(0, lo), operand(2, lo)
	for r, end := dst.first, p.shape.Domain.Start(hi); r < end; r++ {
		row := dst.row(r)
		if dst.data != old.data {
			copy(row, old.row(r))
		}
		for lane, gain := range gains.row(r) {
			if p.mixing != nil {
				p.addMixed(row, gain, operand(1, 0), r, lane)
				continue
			}
			list := operand(1, lo).row(r)
			p.apply(p.addList, row, gain, list, list, lane)
		}
	}
}

// apply runs a kernel on one lane, at the coordinates of a list.
func (p *patcher[F]) apply(kernel kernels.Kernel, row []F, gain F, terms, list []F, lane int) {
	p.args.Dst.Data, p.gain = unsafe.Pointer(&row[lane]), gain
	p.args.In[1].Data, p.args.In[2].Data = unsafe.Pointer(&terms[lane]), unsafe.Pointer(&list[len(list)/2+lane])
	kernel(&p.args, 0, 1)
}

// addMixed leaves out the terms that are zero, which changes no sum that is not.
func (p *patcher[F]) addMixed(row []F, gain F, lists grid[F], r, lane int) {
	m := p.mixing
	for e := m.Starts[r]; e < m.Starts[r+1]; e++ {
		list := lists.row(int(m.Cols[e]))
		p.apply(p.addList, p.sums, F(m.Weights[e]), list, list, lane)
	}
	for _, from := range m.Cols[m.Starts[r]:m.Starts[r+1]] {
		p.apply(p.moveListed, row, gain, p.sums, lists.row(int(from)), lane)
	}
}

// patchListed returns the portable form of the kernel moveListed, or else of addList.
func patchListed[F kernels.Float](fromRow bool) kernels.Kernel {
	return func(a *kernels.Args, _, _ int) {
		at := func(o *kernels.Operand, i int) *F { return (*F)(unsafe.Add(o.Data, i*a.Dst.Col)) }
		for i := range a.Cols {
			column := int(*asIndex(at(&a.In[2], i)))
			term := *at(&a.In[1], i)
			if fromRow {
				term, *at(&a.In[1], column) = *at(&a.In[1], column), 0
			}
			if sum := at(&a.Dst, column); term != 0 {
				*sum = fused.MulAdd(*at(&a.In[0], 0), term, *sum)
			}
		}
	}
}
