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
	// mixing is nil unless the lists are mixed. Sums is then a row of zeros, in which to do that.
	mixing *tensorops.Sparse
	sums   []F
}

func newPatcher[F kernels.Float](t *task) *patcher[F] {
	p := &patcher[F]{task: t, mixing: t.node.Args[1].Sparse}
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
			if p.mixing == nil {
				p.add(row[lane:], gain, operand(1, lo).row(r), lane)
			} else {
				p.addMixed(row[lane:], gain, operand(1, 0), r, lane)
			}
		}
	}
}

// split returns the values and the coordinates of one lane of a list, which lie p.lanes apart.
func split[F kernels.Float](list []F, lane int) (values, coordinates []F) {
	return list[lane : len(list)/2], list[len(list)/2+lane:]
}

func (p *patcher[F]) add(row []F, gain F, list []F, lane int) {
	values, coordinates := split(list, lane)
	for i, lanes := 0, p.lanes; i < len(values); i += lanes {
		switch x := &row[int(*asIndex(&coordinates[i]))*lanes]; {
		case values[i] == 0:
		case gain == 1:
			*x += values[i]
		case unsafe.Sizeof(gain) == 8: // fused.MulAdd would not be inlined
			*x = F(math.FMA(float64(gain), float64(values[i]), float64(*x)))
		default:
			*x = fused.MulAdd(gain, values[i], *x)
		}
	}
}

// addMixed leaves out the terms that are zero, which changes no sum that is not.
func (p *patcher[F]) addMixed(row []F, gain F, lists grid[F], r, lane int) {
	m, sums, lanes := p.mixing, p.sums, p.lanes
	for e := m.Starts[r]; e < m.Starts[r+1]; e++ {
		p.add(sums, F(m.Weights[e]), lists.row(int(m.Cols[e])), lane)
	}
	for _, from := range m.Cols[m.Starts[r]:m.Starts[r+1]] {
		_, coordinates := split(lists.row(int(from)), lane)
		for i := 0; i < len(coordinates); i += lanes {
			switch c := int(*asIndex(&coordinates[i])) * lanes; {
			case sums[c] == 0:
			case gain == 1:
				row[c], sums[c] = row[c]+sums[c], 0
			default:
				row[c], sums[c] = fused.MulAdd(gain, sums[c], row[c]), 0
			}
		}
	}
}
