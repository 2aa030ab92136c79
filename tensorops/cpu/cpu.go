// Package cpu is the back end of package tensorops for CPUs.
//
// A machine holds one vector of lanes, so its tensors stay in cache through all
// rounds. A routine is compiled in five steps:
//
//   - task.go turns nodes into tasks;
//   - schedule.go groups the tasks into stages, within which no agent needs
//     another's results;
//   - fuse.go groups the tasks of a stage into loops, which pass their results on
//     in registers;
//   - storage.go gives each result a place: a variable (variable.go), a whole
//     tensor, or scratch space for one block of agents, sized to stay in L1;
//   - lower.go writes the calls: of machine code for each loop (loop.go), and of a
//     kernel for each other task.
//
// On the portable back end, and where the system forbids new machine code, there
// are no loops. The bits are the same.
//
// A stage then runs all its calls on one block of agents after another
// (share.go), on one thread or on several (team.go). If the tile outgrows the
// cache, several rounds may share a pass over the agents (wave.go, backlog.go).
package cpu

import (
	"fmt"
	"math"
	"runtime"
	"strings"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/native"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

type backend struct {
	tier kernels.Tier
	// set is that for which the back end compiles loops, or nil if it does not.
	set    *native.InstructionSet
	caches caches
}

// All returns the back ends that this CPU can run, from the portable one to the fastest.
func All() []tensorops.Backend {
	var all []tensorops.Backend
	for i, tier := range kernels.Tiers() {
		b := &backend{tier: tier, caches: usualCaches}
		if i > 0 && native.Allowed() {
			b.set = native.Supported()[i-1]
		}
		all = append(all, b)
	}
	return all
}

// Fastest returns the fastest back end that this CPU can run.
func Fastest() tensorops.Backend {
	all := All()
	return all[len(all)-1]
}

// Named returns the back end "portable", "avx2", "avx512" or "neon", if this CPU can run it.
func Named(name string) (tensorops.Backend, error) {
	var names []string
	for _, b := range All() {
		if b.Name() == name {
			return b, nil
		}
		names = append(names, b.Name())
	}
	return nil, fmt.Errorf("this CPU has no back end %q; it can run %s", name, strings.Join(names, ", "))
}

func (b *backend) Name() string { return b.tier.Name }

// An executable is everything that the machines of one program share.
type executable struct {
	program  *tensorops.Program
	kernels  *kernels.Set
	code     *native.Code // of the loops
	routines []routine
	memory   layout
}

type routine struct {
	inputs []*task // constants, parameters and the clock
	stages []*stage
	emits  []*task
	swaps  []int // variables whose new value is in their spare buffer

	// The bytes that it has in the spaces permanent and temporary.
	permanent, temporary int
	member               *membership // nil unless it joins waves
}

// maxVectors is the size of the largest tensor that kernel offsets can span.
const maxVectors = math.MaxUint32 * kernels.OffsetUnit / kernels.VectorBytes

func (b *backend) Compile(p *tensorops.Program) (tensorops.Executable, error) {
	e := &executable{program: p, kernels: &b.tier.Float64, memory: newLayout(p.Vars, b.caches)}
	if p.Precision == tensorops.Float32 {
		e.kernels = &b.tier.Float32
	}
	l := lowering{
		executable: e, rounded: map[*float64]unsafe.Pointer{}, panelled: map[*tensorops.Dense]unsafe.Pointer{},
		set: b.set,
	}
	room := 0
	if b.set != nil {
		room = roomIn(b.set, kernels.VectorBytes/b.set.RegisterBytes)
	}
	for _, code := range p.Routines {
		for _, n := range code.Nodes {
			if n.Size() > maxVectors {
				return nil, fmt.Errorf("a tensor of %d rows and %d coordinates is over the limit of %d elements", n.Domain.Rows(), n.Dim, maxVectors)
			}
		}
		tasks, emits := plan(p, code, e.kernels)
		r := routine{stages: schedule(tasks), emits: emits}
		for _, s := range r.stages {
			s.steps = fuse(s, room)
		}
		e.memory.place(&r, tasks)
		e.routines = append(e.routines, r)
	}
	e.memory.wave = e.memory.planWave(e.routines)
	for _, r := range e.routines {
		for _, s := range r.stages {
			l.stage(s)
		}
	}
	if l.machineCode != nil {
		var err error
		if e.code, err = native.Load(l.machineCode); err != nil {
			return nil, fmt.Errorf("loading the compiled loops: %w", err)
		}
	}
	return e, nil
}

func (e *executable) lanes() int { return kernels.VectorBytes / e.program.Precision.Bytes() }

func (e *executable) Capacity(int) (tensorops.Capacity, error) {
	bytes := 0
	for threads := range runtime.GOMAXPROCS(0) {
		bytes = max(bytes, e.arrange(threads+1).bytes)
	}
	return tensorops.Capacity{Lanes: e.lanes(), Bytes: int64(bytes)}, nil
}
