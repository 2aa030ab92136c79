package experiment

import (
	"context"
	"fmt"
	"math"

	"github.com/batchsolve/batchsolve/internal/engine/simulation"
	"github.com/batchsolve/batchsolve/internal/system/memory"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A cost estimates one round of one lane. Shards divide the work by it, so it
// depends on the program alone, not on the machine.
type cost struct {
	elements, operations float64
	// vars is the number of elements in all variables.
	vars int
}

// A meter is a machine that only adds up the cost of what it is asked to run.
type meter struct {
	tensorops.Machine
	routines []cost
	total    cost
}

func (m *meter) Run(routine int, _ tensorops.Clock) error {
	m.total.elements += m.routines[routine].elements
	m.total.operations += m.routines[routine].operations
	return nil
}

func costOf(s *simulation.Simulation) cost {
	m := &meter{}
	for _, code := range s.Program.Routines {
		elements := 0
		for _, n := range code.Nodes {
			switch {
			case n.Sparse != nil:
				elements += len(n.Sparse.Cols) * n.Dim
			case n.Dense != nil:
				for _, b := range n.Dense.Blocks {
					elements += b.Inputs * b.Outputs
				}
			}
			elements += n.Size()
		}
		m.routines = append(m.routines, cost{elements: float64(elements), operations: float64(len(code.Nodes))})
	}
	const sample = 16 // rounds, since some phases do not run in each
	for round := 1; round <= sample; round++ {
		_ = s.Advance(m, round) // a meter does not fail
	}
	c := cost{elements: max(m.total.elements/sample, 1), operations: m.total.operations / sample}
	for _, v := range s.Program.Vars {
		c.vars += v.Size()
	}
	return c
}

func workloadOf(groups []*group) workload {
	var total, launches float64
	for _, g := range groups {
		total += g.laneCost() * float64(g.lanes)
		launches += g.first().cost.operations * float64(g.rounds())
	}
	return workload{total, total / max(launches, 1)}
}

// Rough sizes in memory, in bytes.
const (
	processBytes = 32 << 20
	cellBytes    = 1 << 10
	blockBytes   = 1 << 10 // in the index of the store, with its share of the queue
	rowBytes     = 300     // of a curve, held twice while the report is drawn
)

func tooLarge(need, limit float64, remedy string) error {
	return fmt.Errorf("the experiment needs about %s of memory, and %s are available; %s", memory.Format(need), memory.Format(limit), remedy)
}

// checkRecords refuses an experiment whose results alone would not fit in memory.
func (p *plan) checkRecords() error {
	var rows, widest float64
	for i := range p.Run.Series {
		rows += float64(p.Units[p.UnitOf[i]].curveSize())
	}
	p.memory = processBytes + rows*rowBytes
	for _, u := range p.Units {
		lanes := float64(u.Replicas) * float64(u.Instances)
		p.memory += float64(u.Instances)*cellBytes + lanes/granule*blockBytes
		p.disk += 8 * lanes * (float64(u.curveSize()) + outcomeSize + 2*float64(u.stateSize()))
		widest = max(widest, 8*lanes*float64(len(u.Metrics)+2*outcomeSize), min(8*lanes*float64(u.curveSize()), slabBytes))
	}
	p.memory += widest * float64(min(p.options.Threads, maxCollectors, len(p.Run.Series)))
	remedy := "record fewer rounds (record.every), or take fewer replicas or points"
	if p.options.Dir == "" {
		p.memory += p.disk
		remedy = "give it a result folder, " + remedy
	}
	if limit := float64(memory.Available()); p.memory > limit {
		return tooLarge(p.memory, limit, remedy)
	}
	return nil
}

// fit asks the back end about tiles, and decides how many machines memory allows.
func (p *plan) fit(ctx context.Context) error {
	// Other instances are taken to be like the first, which saves building them once more.
	var asked []*group
	for _, g := range p.groups {
		if g.first().Instance == 0 {
			asked = append(asked, g)
		}
	}
	if err := parallel(ctx, p.options.Threads, len(asked), func(i int) (err error) {
		_, asked[i].capacity, err = p.executable(asked[i])
		return p.locate(err, asked[i].first().unit.recipe.point, 0)
	}); err != nil {
		return err
	}
	capacities := map[*unit]tensorops.Capacity{}
	for _, g := range asked {
		for _, c := range g.cells {
			capacities[c.unit] = g.capacity
		}
	}
	var each, tiles float64
	p.machines = p.options.Threads
	for _, g := range p.groups {
		c := g.first()
		g.capacity = capacities[c.unit]
		if g.capacity.Machines > 0 {
			p.machines = min(p.machines, g.capacity.Machines)
		}
		// A tile also holds its records, and copies of variables on their way to the store.
		buffers := float64(min(g.capacity.Lanes, g.lanes)) * (float64(c.unit.curveSize()) + float64(c.unit.stateSize()+c.cost.vars))
		each = max(each, float64(g.capacity.Bytes)+8*buffers)
		tiles += math.Ceil(float64(g.lanes) / float64(g.capacity.Lanes))
	}
	limit := float64(memory.Available())
	if p.memory+each > limit {
		return tooLarge(p.memory+each, limit, "take fewer agents or coordinates, or a machine with more memory")
	}
	p.machines = int(min(float64(p.machines), tiles, (limit-p.memory)/each))
	p.memory += float64(p.machines) * each
	return nil
}

// executable returns the program of a group, prepared for the back end.
func (p *plan) executable(g *group) (tensorops.Executable, tensorops.Capacity, error) {
	m, err := p.model(g.first().unit.recipe, g.first().Instance)
	if err != nil {
		return nil, tensorops.Capacity{}, err
	}
	e, err := m.program.on(p.backend)
	if err != nil {
		return nil, tensorops.Capacity{}, err
	}
	capacity, err := e.Capacity(g.lanes)
	return e, capacity, err
}
