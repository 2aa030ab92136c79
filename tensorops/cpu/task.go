package cpu

import (
	"slices"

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
	// room is the number of vectors that an empty loop can keep in registers.
	room int
	// direct marks a sparse product whose rows all have the same few entries.
	direct bool
	// across marks a dense product whose vectors run across the agents.
	across bool
	// leading is the first part of a concat, if that computes it in place. Its arguments come first among the inputs.
	leading *tensorops.Node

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
	dense                 // node.Dense
	groupSums             // the partial sums of OpSum
	totalSum              // their sum
	host                  // node.Host
	scatter               // rows of a subset, into the target
	indexed               // an operation on samples or on chosen elements, which runs over the root's rows
)

// An input is local if each row of the root needs only its own rows of it.
type input struct {
	*task
	local bool
}

type planner struct {
	kernels *kernelSet
	byNode  map[*tensorops.Node]*task
	tasks   []*task
	emits   []*task
	// confined plans for a [confinement].
	confined bool
	// listed has the nodes of OpKeep whose results are lists.
	listed map[*tensorops.Node]bool
}

// plan finds the tasks of a routine, each after its inputs, and the emitted ones.
func plan(program *tensorops.Program, code tensorops.Code, set *kernelSet, confined bool) *planner {
	p := &planner{kernels: set, byNode: map[*tensorops.Node]*task{}, confined: confined}
	if !confined {
		p.listed = listedKeeps(code)
	}
	for _, s := range code.Stores {
		t := p.task(s.Node)
		if shape := program.Vars[s.Var].Shape; shape != t.shape {
			t = p.add(&task{kind: scatter, shape: shape, root: t.shape.Domain, inputs: []input{{task: t}}})
		} else if last := confined && shape.Domain != tensorops.Global; last || t.rowBytes() != set.rowBytesOf(shape) {
			copied := &tensorops.Node{Op: tensorops.OpCopy, Shape: shape}
			t = p.add(&task{kind: strided, node: copied, kernel: set.Copy, shape: shape, root: t.root, inputs: []input{{t, !last}}, last: last})
		}
		t.target = s.Var
	}
	for _, n := range code.Emits {
		p.emits = append(p.emits, p.task(n))
	}
	for _, t := range p.tasks {
		if t.kind == scatter {
			t.apart = keepsApart(t, oldValue(t, p.tasks))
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
		t.inputs[i].local = in.local && in.root == t.root && !in.wantsManyRows()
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
	args := n.Args
	if n.Op == tensorops.OpConcat && args[0].Op == tensorops.OpOuter {
		t.leading, args = args[0], slices.Concat(args[0].Args, args[1:])
	}
	for _, arg := range args {
		if n.Op != tensorops.OpPick || arg.Op != tensorops.OpTable { // which it reads where it is
			t.inputs = append(t.inputs, input{p.task(arg), true})
		}
	}
	switch n.Op {
	case tensorops.OpVar, tensorops.OpConst, tensorops.OpParam, tensorops.OpRound, tensorops.OpTick:
		t.kind = given
	case tensorops.OpTable:
		t.kind = table
	case tensorops.OpUniform, tensorops.OpNormal:
		t.kind = random
	case tensorops.OpConcat:
		t.kind = concat
	case tensorops.OpDense:
		t.kind = dense
	case tensorops.OpSparse:
		s := traitsOf(n)
		t.kind, t.direct, t.inputs[0].local = sparse, s.direct, s.localSources
		if len(n.Args) == 2 {
			t.kernel, t.inputs[1].local = p.kernels.Gated, s.localGates
		}
	case tensorops.OpSum:
		root := n.Args[0].Domain.Root()
		groups := tensorops.NewDomain(blocks(root, tensorops.SumGroup))
		if p.confined { // its terms add up alike in any order
			groups = tensorops.NewDomain(1)
		}
		partial := &task{kind: groupSums, shape: tensorops.Shape{Domain: groups, Dim: n.Dim}, root: root, inputs: t.inputs}
		t.kind, t.inputs = totalSum, []input{{task: p.add(partial)}}
	case tensorops.OpDraw, tensorops.OpPick, tensorops.OpPut, tensorops.OpTimes, tensorops.OpCombine, tensorops.OpKeep:
		if t.kind = indexed; p.listed[n] {
			t.shape.Dim = 2 * n.Index
		}
	case tensorops.OpForward, tensorops.OpBackward, tensorops.OpOuter:
		t.kind = indexed
	case tensorops.OpHost:
		t.kind, t.root, t.inputs[0].local = host, tensorops.Global, false
	}
	p.byNode[n] = t
	return p.add(t)
}

// traits are what a task takes from the matrix of a sparse product.
type traits struct{ direct, localSources, localGates bool }

func traitsOf(n *tensorops.Node) traits {
	s := n.Sparse
	return traits{hasShortRows(s), s.KeepsToOwners(s.Cols, s.From), len(n.Args) == 2 && s.KeepsToOwners(s.Gates, n.Args[1].Domain)}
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
	case tensorops.OpDense:
		return k.Dense
	}
	return k.elementwise(op)
}
