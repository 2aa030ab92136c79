package cpu

import (
	"maps"
	"slices"
	"sync"

	"github.com/batchsolve/batchsolve/tensorops"
)

// The instances of an experiment have the same routines but for their numbers, and compiling
// one can take longer than running it. Code depends on the numbers of tables not at all, and on
// those of matrices only as [sameForm] and [precedent.scriptFor] say. So it can be given others.

// A precedent is a compiled routine that later programs may take over.
type precedent struct {
	routine
	packing
	precision tensorops.Precision
	source    tensorops.Code
	vars      []*tensorops.Var
}

// precedents has those that were used last, the latest first.
type precedents struct {
	mu   sync.Mutex
	list []*precedent
}

// A precedent keeps its program's data alive. Where that is large, compiling takes little of the time anyway.
const maxPrecedents, maxPrecedentNumbers = 64, 1 << 17

// sharesRoutines is false for a program whose routines may be changed to run in waves.
func (e *executable) sharesRoutines() bool {
	return !slices.ContainsFunc(e.memory.vars, func(v variable) bool { return e.memory.bytesOn(v.Domain.Root()) > e.memory.l3 })
}

func (ps *precedents) add(e *executable, routine int) {
	code, held := e.program.Routines[routine], 0
	for _, n := range code.Nodes {
		switch {
		case n.Dense != nil:
			held += len(n.Dense.Weights)
		case n.Sparse != nil:
			held += len(n.Sparse.Weights)
		case n.Samples != nil:
			held += len(n.Samples.Values)
		case n.Host != nil: // which may hold anything
			return
		}
		held += len(n.Table)
	}
	if len(code.Nodes) > 0 && held <= maxPrecedentNumbers && e.sharesRoutines() {
		ps.promote(&precedent{e.routines[routine], e.packing, e.program.Precision, code, e.program.Vars})
	}
}

func (ps *precedents) promote(p *precedent) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	others := slices.DeleteFunc(ps.list, func(other *precedent) bool { return other == p })
	ps.list = slices.Insert(slices.Delete(others, min(len(others), maxPrecedents-1), len(others)), 0, p)
}

// candidates returns the precedents with so many nodes.
func (ps *precedents) candidates(nodes int) (found []*precedent) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	for _, p := range ps.list {
		if len(p.source.Nodes) == nodes {
			found = append(found, p)
		}
	}
	return found
}

// follow returns the routine of a precedent with the numbers of code, if one fits.
func (l *lowering) follow(ps *precedents, code tensorops.Code) (routine, bool) {
	for _, p := range ps.candidates(len(code.Nodes)) {
		if !l.sharesRoutines() || !p.fits(l.executable, code) {
			continue
		}
		r := p.routine
		if r.numbers = maps.Clone(p.numbers); l.replaceScripts(&r, p, code) && l.replaceWeights(&r, p, code) {
			ps.promote(p)
			return r, true
		}
	}
	return routine{}, false
}

// fits reports whether code has the operations of p, on tensors that e lays out alike.
func (p *precedent) fits(e *executable, code tensorops.Code) bool {
	if p.precision != e.program.Precision || p.lanes != e.lanes || !p.source.Resembles(code) {
		return false
	}
	for i, s := range code.Stores {
		old, own := p.vars[s.Var].Shape, e.program.Vars[s.Var].Shape
		if (old == p.source.Stores[i].Node.Shape) != (own == s.Node.Shape) || old.Domain.Rows() != own.Domain.Rows() || p.pitch(old) != e.pitch(own) {
			return false
		}
	}
	return slices.EqualFunc(p.source.Nodes, code.Nodes, func(old, own *tensorops.Node) bool { return p.pitch(old.Shape) == e.pitch(own.Shape) })
}

// replaceWeights gives r the tables and dense matrices of code in place of p's.
func (l *lowering) replaceWeights(r *routine, p *precedent, code tensorops.Code) (ok bool) {
	counterparts := map[numbers]numbers{}
	pair := func(old, own *tensorops.Dense) bool {
		if known, ok := counterparts[numbers{dense: old}]; ok {
			return known.dense == own
		}
		counterparts[numbers{dense: old}] = numbers{dense: own}
		return sameForm(old, own)
	}
	for i, old := range p.source.Nodes {
		switch own := code.Nodes[i]; {
		case old.Op == tensorops.OpTable:
			counterparts[numbers{node: old}] = numbers{node: own}
		case old.Dense == nil:
		case !pair(old.Dense, own.Dense), old.Dense.Original != nil && !pair(old.Dense.Original, own.Dense.Original):
			return false
		}
	}
	for old := range p.numbers {
		if own, ok := counterparts[numbers{node: old.node, dense: old.dense}]; ok {
			own.order, own.size = old.order, old.size
			r.numbers[old] = l.layOut(own)
		}
	}
	return true
}

// replaceScripts does the same for sparse matrices.
func (l *lowering) replaceScripts(r *routine, p *precedent, code tensorops.Code) (ok bool) {
	for i, old := range p.source.Nodes {
		if old.Sparse == nil || sameMatrix(old.Sparse, code.Nodes[i].Sparse) {
			continue
		}
		s := p.scriptFor(old, code.Nodes[i])
		if s == nil {
			return false
		}
		r.useScript(old, s)
	}
	return true
}

func sameMatrix(a, b *tensorops.Sparse) bool {
	return a == b || slices.Equal(a.Starts, b.Starts) && slices.Equal(a.Cols, b.Cols) && slices.Equal(a.Gates, b.Gates) &&
		slices.EqualFunc(a.Weights, b.Weights, sameBits)
}

// scriptFor returns the script with which the loop of the old product computes another, or nil if it cannot.
func (p *precedent) scriptFor(old, own *tensorops.Node) *script {
	// These three plan by the rows that a matrix reads.
	overlaps := func(s swap) bool { return 2*s.lag < p.vars[s.variable].Domain.Rows() }
	scatters := func(s *stage) bool { return s.has(scatter) }
	patches := func(n *tensorops.Node) bool { return n.Op == tensorops.OpPatch }
	model := p.scripts[old]
	if model == nil || slices.ContainsFunc(p.swaps, overlaps) || slices.ContainsFunc(p.stages, scatters) ||
		slices.ContainsFunc(p.source.Nodes, patches) || traitsOf(old) != traitsOf(own) {
		return nil
	}
	t := *model.task
	t.node = own
	if s := newScript(&t, p.precision.Bytes(), model.mayShare); s.sameForm(model) {
		return s
	}
	return nil
}

// sameForm reports whether a and b agree in all that their code depends on.
func sameForm(a, b *tensorops.Dense) bool {
	return slices.Equal(a.Blocks, b.Blocks) && (a.Original == nil) == (b.Original == nil) &&
		isUnbiased(a) == isUnbiased(b) && isSymmetric(a) == isSymmetric(b)
}
