package cpu

import (
	"math"
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/flow"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A task computes one tensor.
type task struct {
	packing
	kind   kind
	node   *tensorops.Node
	kernel kernels.Kernel    // that computes it outside a loop
	shape  tensorops.Shape   // of the result
	gap    int               // elements between its rows
	root   *tensorops.Domain // whose blocks it runs over
	inputs []input           // in the order of kernels.Args.In
	users  []*task
	target int // the variable that takes the result, or none
	// apart marks a scatter that can run with its input, since nothing else reads the rows that it writes.
	apart bool
	// last marks a store that must wait until all else is done.
	last bool
	// direct marks a sparse product whose rows all have the same few entries.
	direct bool
	// banded marks one that takes several rows at a time; see bands.go.
	banded bool
	// subtracts marks an OpKeep whose inputs are those of [keepsDifference].
	subtracts bool
	// A product has a strategy. So has a concat that computes its first part in place, from its first inputs.
	product  product
	strategy *strategy

	level int
	stage *stage
	step  *step
	place place
}

const none = -1

func (t *task) isVar() bool { return t.kind == given && t.node.Op == tensorops.OpVar }

// size returns the number of elements that t writes.
func (t *task) size() int {
	switch {
	case t.kind == scatter:
		return t.inputs[0].size()
	case t.amends():
		return t.inputs[1].size()
	}
	return t.shape.Size()
}

// amends reports whether t changes only a few elements of an input, which it may then do in place.
func (t *task) amends() bool {
	return t.kind == indexed && (t.does(tensorops.OpPut) || t.does(tensorops.OpPatch))
}

// amended returns that input.
func (t *task) amended() *task {
	if t.does(tensorops.OpPut) {
		return t.inputs[0].task
	}
	return t.inputs[2].task
}

func (t *task) rowBytes() int { return (t.shape.Dim + t.gap) * t.unit }

func (t *task) does(op tensorops.Op) bool { return t.node != nil && t.node.Op == op }

type kind uint8

const (
	given     kind = iota // a variable, constant, parameter or clock: nothing to compute
	strided               // a kernel over strided operands
	concat                // a copy for each input
	table                 // node.Table
	random                // node.Purpose
	sparse                // node.Sparse; the inputs are the source and any gate
	dense                 // a product that reads a [blocked] matrix
	groupSums             // the partial sums of OpSum
	totalSum              // their sum
	host                  // node.Host
	scatter               // rows of a subset, into the target
	indexed               // any other product, or an operation on chosen rows or elements
)

// An input is local if each row of the root needs only its own rows of it.
type input struct {
	*task
	local bool
}

type planner struct {
	*executable
	byNode map[*tensorops.Node]*task
	tasks  []*task
	emits  []*task
	// confined plans for a [confinement], and measures for a routine that emits.
	confined, measures bool
	// listed has the nodes of OpKeep whose results are lists.
	listed map[*tensorops.Node]bool
}

// plan finds the tasks of a routine, each after its inputs, and the emitted ones.
func (e *executable) plan(code tensorops.Code, confined bool) *planner {
	p := &planner{executable: e, byNode: map[*tensorops.Node]*task{}, confined: confined, measures: len(code.Emits) > 0}
	if !confined {
		p.listed = p.listedKeeps(code)
	}
	for _, s := range code.Stores {
		t := p.task(s.Node)
		if shape := e.program.Vars[s.Var].Shape; shape != t.shape {
			t = p.add(&task{kind: scatter, shape: shape, root: t.shape.Domain, inputs: []input{{task: t}}})
		} else if last := confined && shape.Domain != tensorops.Global; last || t.rowBytes() != e.rowBytesOf(shape) {
			copied := &tensorops.Node{Op: tensorops.OpCopy, Shape: shape}
			t = p.add(&task{kind: strided, node: copied, kernel: e.kernels.Copy, shape: shape, root: t.root, inputs: []input{{t, !last}}, last: last})
		}
		t.target = s.Var
	}
	for _, n := range code.Emits {
		p.emits = append(p.emits, p.task(n))
	}
	for _, t := range p.tasks {
		if t.kind == scatter {
			t.apart = keepsApart(t, oldValue(t.target, p.tasks))
			t.inputs[0].local, t.last = t.apart, !t.apart
		}
	}
	return p
}

// keepsApart reports whether the only readers of the rows that a scatter overwrites
// are those rows themselves, on the way to their new values.
func keepsApart(scatter, old *task) bool {
	if old == nil {
		return true
	}
	subset, position := scatter.root, map[int32]int{}
	for r := range subset.Rows() {
		position[int32(subset.Member(r))] = r
	}
	for _, reader := range old.users {
		if reader.kind != sparse || len(reader.inputs) > 1 && reader.inputs[1].task == old {
			return false
		}
		m, feeds := reader.node.Sparse, reader.shape.Domain == subset && scatter.inputs[0].needs(reader, map[*task]bool{})
		for r := range m.To.Rows() {
			for _, col := range m.Cols[m.Starts[r]:m.Starts[r+1]] {
				if own, written := position[col]; written && (own != r || !feeds) {
					return false
				}
			}
		}
	}
	return true
}

// needs reports whether t is other or depends on it.
func (t *task) needs(other *task, seen map[*task]bool) bool {
	if seen[t] {
		return false
	}
	seen[t] = true
	return t == other || slices.ContainsFunc(t.inputs, func(in input) bool { return in.needs(other, seen) })
}

func (p *planner) add(t *task) *task {
	if t.target, t.packing = none, p.kernels.packing; t.kind != random {
		t.gap = t.pitch(t.shape) - t.shape.Dim
	}
	for i, in := range t.inputs {
		apart := in.root != t.root || in.banded || t.banded || in.picksFromAfar(p.memory.caches)
		t.inputs[i].local = in.local && !apart
		in.users = append(in.users, t)
	}
	p.tasks = append(p.tasks, t)
	return t
}

func (p *planner) task(n *tensorops.Node) *task {
	// Each user reads a table anew, since its scalars are cheaper to read than vectors.
	if t, ok := p.byNode[n]; ok && (t.kind != table || n.Domain == tensorops.Global) {
		return t
	}
	t := &task{kind: strided, node: n, kernel: kernelOf(p.kernels, n.Op), shape: n.Shape, root: n.Domain.Root()}
	if p.listed[patchSource(n)] {
		p.byNode[n] = p.patch(t)
		return p.byNode[n]
	}
	if patchesGradient(n) {
		p.byNode[n] = p.patchGradient(t)
		return p.byNode[n]
	}
	first := 0
	if n.Op == tensorops.OpConcat && leads(n.Args[0], n) {
		t.product, t.strategy, first = p.product(n.Args[0], false), inTiles, 1
	}
	switch {
	case n.Op == tensorops.OpProduct:
		t.product, first = p.product(n, p.confined || p.measures), len(n.Args)
		t.strategy = t.product.strategy()
	case n.Op == tensorops.OpPick && picksInPlace(n):
		first = 1
	case p.listed[n]:
		if a, b, ok := keepsDifference(n); ok {
			t.subtracts, t.inputs, first = true, []input{{p.task(a), true}, {p.task(b), true}}, len(n.Args)
		}
	}
	if t.strategy != nil {
		t.inputs = p.factors(t)
	}
	t.inputs = append(t.inputs, p.inputs(n, first)...)
	switch n.Op {
	case tensorops.OpVar, tensorops.OpConst, tensorops.OpParam, tensorops.OpRound, tensorops.OpTick:
		t.kind = given
	case tensorops.OpTable:
		t.kind = table
	case tensorops.OpUniform, tensorops.OpNormal:
		t.kind = random
	case tensorops.OpConcat:
		t.kind = concat
	case tensorops.OpProduct:
		if t.kind = t.strategy.kind; t.product.Drawn && t.fetchesAhead(p.memory.caches) {
			t.inputs[1].local = false // it looks at the draws of the rows to come
		}
	case tensorops.OpSparse:
		if t.kind, t.direct = sparse, hasShortRows(n.Sparse); len(n.Args) == 2 {
			t.kernel = p.kernels.Gated
		}
		t.banded = n.Sparse.Banded && p.set != nil && max(n.Args[0].Size(), t.lastInput().size())*p.unit <= math.MaxInt32
	case tensorops.OpSum:
		root := n.Args[0].Domain.Root()
		groups := tensorops.NewDomain(blocks(root, tensorops.SumGroup))
		if p.confined { // its terms add up alike in any order
			groups = tensorops.NewDomain(1)
		}
		partial := &task{kind: groupSums, shape: tensorops.Shape{Domain: groups, Dim: n.Dim}, root: root, inputs: []input{{t.inputs[0].task, true}}}
		t.kind, t.inputs = totalSum, []input{{task: p.add(partial)}}
	case tensorops.OpDraw, tensorops.OpPick, tensorops.OpPut, tensorops.OpKeep:
		if t.kind = indexed; p.listed[n] {
			t.shape.Dim = 2 * n.Index
		}
		if t.putsAnywhere() {
			t.root = tensorops.Global
		}
	case tensorops.OpHost:
		t.kind, t.root = host, tensorops.Global
	}
	p.byNode[n] = t
	return p.add(t)
}

// inputs returns the arguments of n from the given one on.
func (p *planner) inputs(n *tensorops.Node, first int) (inputs []input) {
	for i := first; i < len(n.Args); i++ {
		inputs = append(inputs, input{p.task(n.Args[i]), flow.ReachOf(n, i) != flow.Anywhere})
	}
	return inputs
}

// factors returns the inputs of t's product.
func (p *planner) factors(t *task) []input {
	n := *t.product.node
	if t.strategy == inTiles && t.product.drawsRuns() {
		n.Args = []*tensorops.Node{n.Args[0], n.Args[1].Args[1]}
	}
	return p.inputs(&n, 0)
}

// leads reports whether a concat should compute its first part in place, as it does the gradient of a first layer.
func leads(part, concat *tensorops.Node) bool {
	return part.Product != nil && part.Product.Result == tensorops.FactorW && !part.Product.InTurn() && part.Domain == concat.Domain
}

// maxDirect is the most entries whose addresses a loop keeps in registers.
const maxDirect = 3

// hasShortRows reports whether all rows of s have one length, from 1 to maxDirect.
func hasShortRows(s *tensorops.Sparse) bool {
	length := len(s.Cols) / max(s.To.Rows(), 1)
	for r, start := range s.Starts {
		if int(start) != r*length {
			return false
		}
	}
	return 0 < length && length <= maxDirect
}

// kernelOf returns the kernel that computes op on its own, if there is one.
func kernelOf(k *kernelSet, op tensorops.Op) kernels.Kernel {
	switch op {
	case tensorops.OpTable:
		return k.Expand
	case tensorops.OpUniform:
		return k.Uniform
	case tensorops.OpNormal:
		return k.Normal
	case tensorops.OpConcat:
		return k.Copy
	case tensorops.OpDot:
		return k.Dot
	case tensorops.OpRowMax:
		return k.RowMax
	case tensorops.OpSparse:
		return k.Sparse
	}
	return k.elementwise(op)
}
