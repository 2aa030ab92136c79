package cpu

import (
	"math"
	"slices"
	"unsafe"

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

// listedKeeps returns the nodes of OpKeep that nothing needs as whole rows, and whose lists are quicker than those.
func (t target) listedKeeps(code tensorops.Code) map[*tensorops.Node]bool {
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
		if n.Op == tensorops.OpKeep && !whole[n] && t.repaysList(n) {
			listed[n] = true
		}
		if n.Op == tensorops.OpKeep {
			whole[n.Args[0]], whole[n.Args[1]] = true, true
		}
	}
	return listed
}

// repaysList reports whether an OpKeep keeps so little that a list is quicker than vectors over the whole row.
func (t target) repaysList(n *tensorops.Node) bool {
	const perEntry = 5 // vectors
	return perEntry*float64(n.Index*t.lanes) <= t.vectors(n.Dim)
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
	*lister[F]
	// mixing is nil unless the lists are mixed. Sums is then a row of zeros, in which to do that.
	mixing *tensorops.Sparse
	sums   []F
}

func newPatcher[F kernels.Float](t *task, lists listKernels) *patcher[F] {
	p := &patcher[F]{task: t, lister: newLister[F](lists, t.unit), mixing: t.node.Args[1].Sparse}
	if p.mixing != nil {
		p.sums = make([]F, t.shape.Dim*t.lanes)
	}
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
			p.add(p.addList, row, gain, list, list, lane)
		}
	}
}

// add runs a kernel on one lane, at the coordinates of a list.
func (p *patcher[F]) add(kernel kernels.Kernel, row []F, gain F, terms, list []F, lane int) {
	p.list(unsafe.Pointer(&list[len(list)/2+lane]), p.inputs[1].shape.Dim/2)
	p.apply(kernel, spaced[F]{&row[lane], p.unit}, gain, 1, spaced[F]{&terms[lane], p.unit})
}

// addMixed leaves out the terms that are zero, which changes no sum that is not.
func (p *patcher[F]) addMixed(row []F, gain F, lists grid[F], r, lane int) {
	m := p.mixing
	for e := m.Starts[r]; e < m.Starts[r+1]; e++ {
		list := lists.row(int(m.Cols[e]))
		p.add(p.addList, p.sums, F(m.Weights[e]), list, list, lane)
	}
	for _, from := range m.Cols[m.Starts[r]:m.Starts[r+1]] {
		p.add(p.moveListed, row, gain, p.sums, lists.row(int(from)), lane)
	}
}
