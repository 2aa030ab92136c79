package network

import (
	"cmp"
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/batchsolve/batchsolve/internal/input/graphfile"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

func init() {
	const gridKeys = "rows cols agents diagonal side"
	register("path", "agents", "Agents in a line.", false, path)
	register("ring", "agents degree directed", "Agents in a circle, each linked to the nearest on both sides.", false, ring)
	register("star", "agents", "Agent 0 is linked to all others.", false, star)
	register("complete", "agents", "Every pair is linked.", false, complete)
	register("grid", gridKeys, "A rectangular lattice, numbered row by row.", false,
		func(s Spec, _ *rand.Rand) (*draft, error) { return s.grid(false) })
	register("torus", gridKeys, "A grid whose opposite sides are joined.", false,
		func(s Spec, _ *rand.Rand) (*draft, error) { return s.grid(true) })
	register("hypercube", "agents", "Agents whose numbers differ in one bit are linked.", false, hypercube)
	register("exponential", "agents directed", "Each agent is linked to those 1, 2, 4, … places on around a circle.", false, exponential)
}

func path(s Spec, _ *rand.Rand) (*draft, error) {
	d := &draft{Graph: Graph{Agents: s.Agents}}
	for i := 1; i < s.Agents; i++ {
		d.link(i-1, i)
	}
	return d, nil
}

func star(s Spec, _ *rand.Rand) (*draft, error) {
	d := &draft{Graph: Graph{Agents: s.Agents}}
	for i := 1; i < s.Agents; i++ {
		d.link(0, i)
	}
	return d, nil
}

func complete(s Spec, _ *rand.Rand) (*draft, error) { return s.circulant(identity(s.Agents/2 + 1)[1:]) }

func ring(s Spec, _ *rand.Rand) (*draft, error) {
	sides := 2
	if s.Directed {
		sides = 1
	}
	degree, err := s.wholeDegree(sides, sides)
	if err != nil {
		return nil, err
	}
	return s.circulant(identity(degree/sides + 1)[1:])
}

func exponential(s Spec, _ *rand.Rand) (*draft, error) {
	var hops []int
	for hop := 1; hop < s.Agents; hop *= 2 {
		hops = append(hops, hop)
	}
	return s.circulant(hops)
}

// circulant links each agent to those the given numbers of places on around a circle.
func (s Spec) circulant(hops []int) (*draft, error) {
	d, err := s.newDraft(min(float64(s.Agents)*float64(len(hops)), float64(s.pairs())))
	if err != nil {
		return nil, err
	}
	for i := range s.Agents {
		for _, hop := range hops {
			d.link(i, (i+hop)%s.Agents)
		}
	}
	d.Edges = distinct(d.Agents, d.Edges, d.Directed)
	return d, nil
}

func hypercube(s Spec, _ *rand.Rand) (*draft, error) {
	dim := bits.Len(uint(s.Agents)) - 1
	if s.Agents != 1<<dim {
		return nil, schema.Errorf("agents", "a hypercube needs a power of two, such as %d or %d", 1<<dim, 2<<dim)
	}
	d, err := s.newDraft(float64(s.Agents * dim / 2))
	if err != nil {
		return nil, err
	}
	for i := range s.Agents {
		for bit := 1; bit < s.Agents; bit *= 2 {
			if i&bit == 0 {
				d.link(i, i|bit)
			}
		}
	}
	return d, nil
}

func (s Spec) gridShape() (rows, cols int, err error) {
	rows, cols = s.Rows, s.Cols
	if rows == 0 && cols == 0 {
		rows = int(math.Sqrt(float64(s.Agents)))
		cols = rows
	}
	switch agents := int64(rows) * int64(cols); {
	case rows == 0:
		err = schema.Errorf("rows", "is required for kind %s", s.Kind)
	case cols == 0:
		err = schema.Errorf("cols", "is required for kind %s", s.Kind)
	case s.Agents > 0 && int64(s.Agents) != agents:
		err = schema.Errorf("agents", "%d agents do not fill a %d×%d lattice; give rows and cols, or a square number of agents", s.Agents, rows, cols)
	case agents > graphfile.MaxAgents:
		err = schema.Errorf("rows", "%d rows of %d are more than the limit of %d agents", rows, cols, graphfile.MaxAgents)
	}
	return rows, cols, err
}

func (s Spec) grid(wrap bool) (*draft, error) {
	rows, cols, err := s.gridShape()
	if err != nil {
		return nil, err
	}
	s.Agents = rows * cols
	moves := [][2]int{{0, 1}, {1, 0}}
	if s.Diagonal {
		moves = append(moves, [2]int{1, -1}, [2]int{1, 1})
	}
	d, err := s.newDraft(float64(s.Agents * len(moves)))
	if err != nil {
		return nil, err
	}
	along := func(k, count int) float64 { return cmp.Or(s.Side, 1) * float64(k) / float64(max(count-1, 1)) }
	d.Positions = make([][2]float64, s.Agents)
	for i := range s.Agents {
		d.Positions[i] = [2]float64{along(i%cols, cols), along(i/cols, rows)}
		for _, move := range moves {
			if row, col := i/cols+move[0], i%cols+move[1]; wrap || row < rows && col >= 0 && col < cols {
				d.link(i, row%rows*cols+(col+cols)%cols)
			}
		}
	}
	// A torus with one or two rows meets the same neighbour both ways round.
	d.Edges = distinct(d.Agents, d.Edges, false)
	return d, nil
}
