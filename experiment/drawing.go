package experiment

import (
	"math"
	"slices"

	"github.com/batchsolve/batchsolve/internal/output/results"
	"github.com/batchsolve/batchsolve/internal/output/store"
	"github.com/batchsolve/batchsolve/network"
)

// Limits on what is kept for the report's pictures of networks.
const (
	maxDrawnNetworks = 4
	maxDrawnSize     = 300_000 // agents and edges, over all networks
	maxStoredErrors  = 1 << 23 // agents, over all units
	maxDrawnSeries   = 12
)

// drawNetworks keeps the first few networks, so that the report needs no input files.
func (p *plan) drawNetworks() error {
	if p.options.Dir == "" {
		return nil
	}
	drawn, size := map[int]int{}, 0
	for i, point := range p.Run.Points {
		if more := point.Agents + point.Edges; p.networkOf[i] == i && len(drawn) < maxDrawnNetworks && size+more <= maxDrawnSize {
			n, _, err := p.problem(i, 0)
			if err != nil {
				return err
			}
			drawn[i], size = len(p.Networks), size+more
			p.Networks = append(p.Networks, drawing(n))
		}
		if k, ok := drawn[p.networkOf[i]]; ok {
			p.Networks[k].Points = append(p.Networks[k].Points, i)
		}
	}
	kept := 0
	for _, u := range p.Units {
		if k, ok := drawn[p.networkOf[p.recipes[u].point]]; ok && kept < maxStoredErrors {
			u.Drawn, kept = true, kept+p.Networks[k].Agents
		}
	}
	return nil
}

func drawing(n *network.Network) results.Network {
	d := results.Network{
		Agents: n.Agents, Directed: n.Directed, Edges: make([][2]int, len(n.Edges)),
		Names: slices.Clone(n.Names), Positions: slices.Clone(n.Positions),
	}
	for k, e := range n.Edges {
		d.Edges[k] = [2]int{n.Order[e.From], n.Order[e.To]}
	}
	for i, name := range n.Names {
		d.Names[n.Order[i]] = name
	}
	for i, position := range n.Positions {
		d.Positions[n.Order[i]] = position
	}
	return d
}

// networksWithErrors adds the agents' errors in a few series, the best settings first.
func (m *manifest) networksWithErrors(st *store.Store, series []results.Series, ranking []results.Rank) ([]results.Network, error) {
	networks := slices.Clone(m.Networks)
	var r store.Reader
	defer r.Close()
	order := make([]int, len(series))
	for i := range order {
		order[i] = i
	}
	// Where solvers are ranked, the winners come first.
	for _, entry := range slices.Backward(ranking[:min(len(ranking), maxDrawnSeries)]) {
		k := slices.IndexFunc(order, func(i int) bool { return series[i].Point == entry.Point && series[i].Solver == entry.Solver })
		order = slices.Concat(order[k:k+1], order[:k], order[k+1:])
	}
	for k := range networks {
		n := &networks[k]
		for _, best := range []bool{true, false} {
			for _, i := range order {
				s := series[i]
				if _, uses := slices.BinarySearch(n.Points, s.Point); !uses || s.Best != best || len(n.Errors) == maxDrawnSeries {
					continue
				}
				b := st.Finished(store.Cell{Unit: m.Units[m.UnitOf[i]].Key}, 1)[0].Block
				if b.Errors.Len != n.Agents {
					continue
				}
				values := make([]float64, n.Agents)
				if err := r.Read(values, b, b.Errors, 0); err != nil {
					return nil, err
				}
				if narrow, ok := asFloat32(values); ok {
					n.Errors = append(n.Errors, results.AgentErrors{Point: s.Point, Solver: s.Solver, Values: narrow})
				}
			}
		}
	}
	return networks, nil
}

// asFloat32 reports false if a value is out of range.
func asFloat32(values []float64) ([]float32, bool) {
	narrow := make([]float32, len(values))
	for i, x := range values {
		if !(math.Abs(x) <= math.MaxFloat32) {
			return nil, false
		}
		narrow[i] = float32(x)
	}
	return narrow, true
}
