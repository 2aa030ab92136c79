package cpu

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/internal/codegen/native"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// maxElements is the size of the largest tensor that kernel offsets can span.
const maxElements = math.MaxUint32 * kernels.OffsetUnit / kernels.VectorBytes

// A compilation is a program with its executable for each packing, made when first needed.
type compilation struct {
	*backend
	program           *tensorops.Program
	allLanes, oneLane func() (*executable, error)
	findings          findings
}

func (b *backend) Compile(p *tensorops.Program) (tensorops.Executable, error) {
	for _, code := range p.Routines {
		for _, n := range code.Nodes {
			if n.Size() > maxElements {
				return nil, fmt.Errorf("a tensor of %d rows and %d coordinates is over the limit of %d elements", n.Domain.Rows(), n.Dim, maxElements)
			}
		}
	}
	if b.set != nil {
		p = reshaped(p)
	}
	c := &compilation{backend: b, program: p}
	c.allLanes = sync.OnceValues(func() (*executable, error) { return c.newExecutable(b.vectorKernels(p.Precision)) })
	if c.oneLane = c.allLanes; b.set != nil {
		c.oneLane = sync.OnceValues(func() (*executable, error) {
			set, err := b.oneLaneKernels(p.Precision)
			if err != nil {
				return nil, err
			}
			own := *set
			own.pitches = b.pitches(p)
			return c.newExecutable(&own)
		})
	}
	return c, nil
}

func (c *compilation) Capacity(lanes int) (tensorops.Capacity, error) {
	compile := c.allLanes
	if c.set != nil && c.fasterOneByOne(lanes) {
		compile = c.oneLane
	}
	e, err := compile()
	if err != nil {
		return tensorops.Capacity{}, err
	}
	bytes := 0
	for threads := range runtime.GOMAXPROCS(0) {
		bytes = max(bytes, e.arrange(threads+1).bytes)
	}
	return tensorops.Capacity{Lanes: e.lanes, Bytes: int64(bytes)}, nil
}

func (c *compilation) NewMachine(lanes, threads int) (tensorops.Machine, error) {
	compile := c.allLanes
	if lanes == 1 {
		compile = c.oneLane
	}
	e, err := compile()
	switch {
	case err != nil:
		return nil, err
	case lanes > e.lanes:
		return nil, fmt.Errorf("a %s machine has at most %d lanes, not %d", c.program.Precision, e.lanes, lanes)
	case c.program.Precision == tensorops.Float32:
		return newMachine[float32](e, max(threads, 1)), nil
	}
	return newMachine[float64](e, max(threads, 1)), nil
}

// An executable is everything that the machines of one program and packing share.
type executable struct {
	target
	program  *tensorops.Program
	kernels  *kernelSet
	routines []routine
	memory   layout
}

type routine struct {
	inputs []*task // constants, parameters and the clock
	stages []*stage
	emits  []*task
	swaps  []swap
	code   *native.Code // of the loops
	// numbers has the addresses of those that its calls name.
	numbers addresses
	scripts map[*tensorops.Node]*script

	// The bytes that it has in the spaces of these names.
	permanent, temporary, scratch int
	member                        *membership  // nil unless it joins waves
	confinement                   *confinement // nil for most
}

func uses(p *tensorops.Program, op tensorops.Op) bool {
	return slices.ContainsFunc(p.Routines, func(code tensorops.Code) bool {
		return slices.ContainsFunc(code.Nodes, func(n *tensorops.Node) bool { return n.Op == op })
	})
}

func (e *executable) newRoutine(code tensorops.Code, confined bool) (routine, []*task) {
	p := e.plan(code, confined)
	r := routine{stages: schedule(p.tasks, confined), emits: p.emits}
	if !confined {
		return r, p.tasks
	}
	if choice := p.byNode[code.Confinement.Choice]; choice != nil {
		r.confinement = newConfinement(code.Confinement, choice, r.stages, e.lanes)
	}
	if r.confinement == nil {
		return e.newRoutine(code, false)
	}
	return r, p.tasks
}

// targetOf returns the target of a packing.
func (c *compilation) targetOf(p packing) target {
	return target{p, c.set, kernels.VectorBytes / c.program.Precision.Bytes(), &c.findings}
}

func (c *compilation) newExecutable(set *kernelSet) (*executable, error) {
	p := c.program
	e := &executable{target: c.targetOf(set.packing), program: p, kernels: set, memory: newLayout(p, set.packing, c.caches)}
	if c.set != nil && !set.oneLane() && (uses(p, tensorops.OpKeep) || uses(p, tensorops.OpPatch)) {
		compiled, err := c.oneLaneKernels(p.Precision)
		if err != nil {
			return nil, err
		}
		set.lists = compiled.lists
	}
	l := lowering{executable: e, copies: map[*float64]unsafe.Pointer{}, laidOut: map[matrixCopy]unsafe.Pointer{}, function: functions.Get().(*ir.Func)}
	defer functions.Put(l.function)
	var fresh []int // the routines without a template
	forms := map[int][2]formKey{}
	for i, code := range p.Routines {
		var known *template
		if anyNetwork, ownNetwork, ok := e.formsOf(code); ok {
			known, forms[i] = c.templates.get(ownNetwork, anyNetwork), [2]formKey{anyNetwork, ownNetwork}
		}
		if known != nil {
			e.routines = append(e.routines, l.instantiate(known, code.Nodes))
		} else {
			e.routines, fresh = append(e.routines, e.scheduled(code)), append(fresh, i)
		}
		for _, s := range e.routines[i].swaps {
			e.memory.vars[s.variable].add(s)
		}
	}
	e.memory.wave = e.memory.planWave(e.routines)
	if err := l.routinesAt(fresh); err != nil {
		return nil, err
	}
	for _, i := range fresh {
		keys, shared := forms[i]
		if t := (&template{e.routines[i], p.Routines[i].Nodes}); shared && e.suitsAnyNetwork(&t.routine, p.Routines[i]) {
			c.templates.put(keys[0], t)
		} else if shared {
			c.templates.put(keys[1], t)
		}
	}
	for _, r := range e.routines {
		e.memory.scratch = max(e.memory.scratch, r.scratch)
	}
	return e, nil
}

// scheduled returns a routine that lacks only its calls.
func (e *executable) scheduled(code tensorops.Code) routine {
	r, tasks := e.newRoutine(code, code.Confinement != nil)
	for _, s := range r.stages {
		s.steps, s.confined = fuse(s, e.room()), r.confinement != nil
		findSweeps(s, e.memory.caches)
	}
	e.memory.place(&r, tasks)
	return r
}
