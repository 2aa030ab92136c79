package network

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/batchsolve/batchsolve/internal/input/graphfile"
	"github.com/batchsolve/batchsolve/internal/numeric/stats"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

func init() {
	register("geometric", "agents radius degree edge_count deployment spread side",
		"Agents scattered over a square, linked within a radius.", true, geometric)
	register("nearest-neighbours knn", "agents neighbours deployment spread side directed",
		"Agents scattered over a square, each linked to its k nearest.", true, nearestNeighbours)
}

// deploy scatters the agents.
func (s Spec) deploy(r *rand.Rand) (*draft, error) {
	coordinate := r.Float64
	if s.Deployment == "normal" {
		coordinate = func() float64 { return 0.5 + cmp.Or(s.Spread, 0.2)*r.NormFloat64() }
	} else if s.Spread > 0 {
		return nil, schema.Errorf("spread", "applies only with deployment: normal")
	}
	d := &draft{Graph: Graph{Agents: s.Agents, Directed: s.Directed, Positions: make([][2]float64, s.Agents)}}
	side := cmp.Or(s.Side, 1)
	for i := range d.Positions {
		d.Positions[i] = [2]float64{side * coordinate(), side * coordinate()}
	}
	return d, nil
}

func geometric(s Spec, r *rand.Rand) (*draft, error) {
	wanted, err := s.wantedEdges()
	if err != nil {
		return nil, err
	}
	if err := s.checkSize(wanted); err != nil && s.Radius == 0 {
		return nil, err
	}
	d, err := s.deploy(r)
	if err != nil {
		return nil, err
	}
	tree := newKDTree(d.Positions)
	if s.Radius > 0 {
		return d, d.linkWithin(tree, s.Radius)
	}
	// Of the pairs of a uniform deployment, less than πr² are within r; of a normal one, less than r²/4σ².
	unit := 1 / math.Sqrt(math.Pi)
	if s.Deployment == "normal" {
		unit = 2 * cmp.Or(s.Spread, 0.2)
	}
	d.linkClosest(tree, int(math.Round(wanted)), cmp.Or(s.Side, 1)*unit*math.Sqrt(wanted/float64(max(s.pairs(), 1))))
	if s.Deployment == "normal" && s.Degree == 0 && s.EdgeCount == 0 {
		// No fixed degree reaches the outliers of a normal deployment.
		for err == nil && components(d.Graph).count > 1 {
			err = d.linkWithin(tree, 1.2*d.radius)
		}
	}
	return d, err
}

func nearestNeighbours(s Spec, r *rand.Rand) (*draft, error) {
	k := cmp.Or(s.Neighbours, min(max(4, int(math.Ceil(math.Log(float64(s.Agents))))), s.Agents-1))
	if err := checkNearest(s.Agents, k); err != nil {
		return nil, err
	}
	d, err := s.deploy(r)
	if err == nil {
		d.linkNearest(k)
	}
	return d, err
}

// linkWithin replaces the edges by the pairs at most radius apart.
func (d *draft) linkWithin(tree kdTree, radius float64) error {
	// Places such as 0.1 and 0.4 are meant to be within 0.3, although rounding says otherwise.
	reach := radius * (1 + 1e-12)
	count := tree.countPairs(reach, graphfile.MaxEdges+1)
	if count > graphfile.MaxEdges {
		return schema.Errorf("radius", "%g gives more than the limit of %d edges; use a smaller one", radius, graphfile.MaxEdges)
	}
	d.radius, d.Edges = radius, make([]Edge, 0, count)
	tree.pairs(reach, func(i, j int, _ float64) bool {
		d.link(i, j)
		return true
	})
	return nil
}

// linkClosest links the given number of closest pairs. Guess is about the distance of the last.
func (d *draft) linkClosest(tree kdTree, edges int, guess float64) {
	if edges == 0 {
		return
	}
	var found []Edge
	var squares []float64
	for reach := 1.05 * guess; len(found) < edges; reach *= 1.1 {
		found, squares = slices.Grow(found[:0], 5*edges/4), slices.Grow(squares[:0], 5*edges/4)
		tree.pairs(reach, func(i, j int, square float64) bool {
			found, squares = append(found, Edge{i, j}), append(squares, square)
			return true
		})
	}
	ranked := slices.Clone(squares)
	stats.Partition(ranked, edges-1)
	last := ranked[edges-1]
	d.radius, d.Edges = math.Sqrt(last), found[:0]
	for k, e := range found {
		if squares[k] <= last {
			d.Edges = append(d.Edges, e)
		}
	}
}

func checkNearest(agents, k int) error {
	if k >= agents {
		return Spec{Agents: agents}.tooManyNeighbours("neighbours")
	}
	if int64(agents)*int64(k) > graphfile.MaxEdges {
		return schema.Errorf("neighbours", "%d for each of %d agents is more than the limit of %d edges", k, agents, graphfile.MaxEdges)
	}
	return nil
}

// linkNearest lets each agent hear its k nearest.
func (d *draft) linkNearest(k int) {
	tree := newKDTree(d.Positions)
	var found []candidate
	for _, p := range tree {
		found = tree.nearest(found[:0], p, k)
		for _, c := range found {
			d.link(c.agent, p.agent)
		}
	}
	d.Edges = distinct(d.Agents, d.Edges, d.Directed)
}
