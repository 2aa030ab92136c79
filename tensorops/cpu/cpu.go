// Package cpu is the back end of package tensorops for CPUs.
//
// A machine holds one vector of lanes, or else a single lane whose vectors run along its rows
// (packing.go, align.go); cost.go chooses. Its tensors stay in cache through all rounds. A routine is
// compiled in five steps (executable.go):
//
//   - task.go turns nodes into tasks, once reshape.go has made rows of samples, and strategy.go
//     chooses how each product is done;
//   - schedule.go groups the tasks into stages, within which no agent needs
//     another's results;
//   - fuse.go groups the tasks of a stage into loops, which pass their results on
//     in registers;
//   - storage.go gives each result a place: a variable (variable.go), a whole
//     tensor, or scratch space for one block of agents, sized to stay in L1;
//   - lower.go writes the calls: of machine code for each loop (loop.go), and of a
//     kernel for each other task. Products, draws, dense networks and compression have their own
//     (product_*.go, draws.go, bands.go, keep*.go, patch*.go).
//
// On the portable back end, and where the system forbids new machine code, there
// are no loops, and lanes always fill the vectors. The bits are the same.
//
// A routine that differs from an earlier one only in its numbers, as those of
// an experiment's instances do, takes over that one's code (template.go).
//
// A stage then runs all its calls on one block of agents after another
// (share.go), on one thread or on several (team.go), and large samples a few at a time (sweep.go).
// If the tile outgrows the cache, several rounds may share a pass over the agents (wave.go, backlog.go).
// A routine that touches few rows runs on those alone (confine.go).
//
// docs/architecture.md has a glossary.
package cpu

import (
	"fmt"
	"strings"

	"github.com/batchsolve/batchsolve/internal/codegen/native"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

type backend struct {
	tier kernels.Tier
	// set is that for which the back end compiles loops, or nil if it does not.
	set       *native.InstructionSet
	caches    caches
	templates templates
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
