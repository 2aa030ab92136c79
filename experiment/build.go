package experiment

import (
	"encoding/json"
	"reflect"
	"strconv"
	"sync"

	"github.com/batchsolve/batchsolve/internal/engine/simulation"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/internal/system/memory"
	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/problems"
	"github.com/batchsolve/batchsolve/solvers"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A builder makes the networks, problems and simulations of an experiment's
// points, and shares what they have in common. It is safe for concurrent use.
type builder struct {
	points []point
	// networkOf and problemOf give the first point with the same network, or
	// with the same network and problem. Impairments do not count.
	networkOf, problemOf []int

	networks cache[[2]int, *network.Network] // by point and instance
	problems cache[[2]int, posed]
	models   cache[[3]int, *model] // by point, solver and instance
	programs cache[string, *program]
}

// posed keeps a problem with the very network whose rows its tensors have.
type posed struct {
	network *network.Network
	problem *problems.Problem
}

// A recipe says which simulation to build.
type recipe struct {
	point, solver int
	metrics       []string
}

// A model is a simulation of one instance.
type model struct {
	*simulation.Simulation
	// params are those of this simulation; its Program is shared with others.
	params  []float64
	program *program
	order   []int // as Network.Order
	// toUserUnits, if not nil, converts an agent's iterate in place.
	toUserUnits func(iterate []float64)
}

// A program is shared by all simulations with one fingerprint.
type program struct {
	*tensorops.Program
	cost cost

	once       sync.Once
	executable tensorops.Executable
	err        error
}

// on compiles the program for the one back end of its experiment.
func (p *program) on(b tensorops.Backend) (tensorops.Executable, error) {
	p.once.Do(func() {
		p.err = guarded(func() (err error) {
			p.executable, err = b.Compile(p.Program)
			return err
		})
	})
	return p.executable, p.err
}

func newBuilder(points []point, threads int) *builder {
	b := &builder{points: points}
	ceiling := memory.Heap() + cacheBudget
	b.networks.init(ceiling, threads+1)
	b.problems.init(ceiling, threads+1)
	b.models.init(ceiling, threads+1)
	b.programs.init(ceiling, threads+1)
	b.networkOf = firstEqual(len(points), func(i int) []any {
		spec := points[i].spec
		spec.Network.Impairments = network.Impairments{}
		if !spec.Network.Redrawn() {
			return []any{spec.Network}
		}
		return []any{*spec.Seed, spec.Network}
	})
	b.problemOf = firstEqual(len(points), func(i int) []any {
		return []any{*points[i].spec.Seed, b.networkOf[i], points[i].spec.Problem, namedMetrics(points[i].spec.Record)}
	})
	return b
}

// firstEqual returns, for each of n values, the first that equals it.
func firstEqual(n int, value func(i int) []any) []int {
	first, alike := make([]int, n), map[string][]int{}
	for i := range first {
		// Values that read the same may still differ in fields that only Go can set.
		v := value(i)
		text, _ := json.Marshal(schema.Encode(v))
		first[i] = i
		for _, j := range alike[string(text)] {
			if reflect.DeepEqual(v, value(j)) {
				first[i] = j
				break
			}
		}
		if first[i] == i {
			alike[string(text)] = append(alike[string(text)], i)
		}
	}
	return first
}

// problem returns the network of a point, with its impairments, and the problem on it.
func (b *builder) problem(point, instance int) (*network.Network, *problems.Problem, error) {
	spec := &b.points[point].spec
	built, err := b.problems.get([2]int{b.problemOf[point], instance}, func() (posed, error) {
		key := [2]int{b.networkOf[point], 0}
		if spec.Network.Redrawn() {
			key[1] = instance
		}
		n, err := b.networks.get(key, func() (*network.Network, error) {
			n, err := spec.Network.Build(*spec.Seed, instance)
			return n, schema.Under("network", err)
		})
		if err != nil {
			return posed{}, err
		}
		p, err := problems.Build(spec.Problem, problems.Setting{Network: n, Seed: *spec.Seed, Instance: instance, Metrics: namedMetrics(spec.Record)})
		return posed{n, p}, schema.Under("problem", err)
	})
	if err != nil {
		return nil, nil, err
	}
	n := *built.network
	n.Impairments = spec.Network.Impairments
	return &n, built.problem, nil
}

func (b *builder) model(r recipe, instance int) (*model, error) {
	return b.models.get([3]int{r.point, r.solver, instance}, func() (*model, error) {
		n, p, err := b.problem(r.point, instance)
		if err != nil {
			return nil, err
		}
		spec := &b.points[r.point].spec
		options := simulation.Options{Metrics: r.metrics}
		if spec.Precision == tensorops.Float32.String() {
			options.Precision = tensorops.Float32
		}
		s, err := solvers.Compile(spec.Solvers[r.solver].Method, n, p, options)
		if err != nil {
			return nil, schema.Under("solvers."+strconv.Itoa(r.solver), err)
		}
		m := &model{Simulation: s, params: s.Program.Params, order: n.Order, toUserUnits: p.ToUserUnits}
		if m.program, err = b.programs.get(s.Fingerprint, func() (*program, error) {
			return &program{Program: s.Program, cost: costOf(s)}, nil
		}); err != nil {
			return nil, err
		}
		s.Program = m.program.Program
		return m, nil
	})
}
