package solvers

import (
	"slices"

	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/problems"
	"github.com/batchsolve/batchsolve/tensorops"
)

func column(d *tensorops.Domain) tensorops.Shape { return tensorops.Shape{Domain: d, Dim: 1} }

// degrees returns the number of neighbours of each of the agents.
func degrees(n *network.Network, a problems.Agents) tensorops.Value {
	return a.Table(1, func(i int) []float64 { return []float64{float64(len(n.Incoming(i)))} })
}

func (e *Env) meanDegree() float64 { return float64(len(e.Network.Arcs)) / float64(e.Network.Agents) }

func (e *Env) maxDegree() float64 {
	most := 0
	for i := range e.Network.Agents {
		most = max(most, len(e.Network.Incoming(i)))
	}
	return float64(most)
}

// diameter returns the hops from the agent farthest from agent 0 to the one
// farthest from it, which is at least half the diameter, and often all of it.
func diameter(n *network.Network) int {
	farthest := func(from int) (agent, distance int) {
		hops, queue := slices.Repeat([]int{-1}, n.Agents), []int{from}
		for hops[from] = 0; len(queue) > 0; queue = queue[1:] {
			agent = queue[0]
			for _, a := range n.Incoming(agent) {
				if hops[a.From] < 0 {
					hops[a.From], queue = hops[agent]+1, append(queue, a.From)
				}
			}
		}
		return agent, hops[agent]
	}
	end, _ := farthest(0)
	_, distance := farthest(end)
	return distance
}

// edgeDifferences returns the matrix that gives each edge x[From] − x[To].
func edgeDifferences(n *network.Network) *tensorops.Sparse {
	entries := make([]tensorops.Entry, 0, 2*len(n.Edges))
	for k, edge := range n.Edges {
		entries = append(entries, tensorops.Entry{Row: k, Col: edge.From, Weight: 1}, tensorops.Entry{Row: k, Col: edge.To, Weight: -1})
	}
	return tensorops.NewSparse(n.EdgeRows, n.AgentRows, entries)
}

// edgeEnds returns the matrix that gives each edge x[From], for side 0, or x[To].
func edgeEnds(n *network.Network, side int) *tensorops.Sparse {
	entries := make([]tensorops.Entry, len(n.Edges))
	for k, edge := range n.Edges {
		entries[k] = tensorops.Entry{Row: k, Col: [...]int{edge.From, edge.To}[side], Weight: 1}
	}
	return tensorops.NewSparse(n.EdgeRows, n.AgentRows, entries)
}

// arcSenders returns the matrix that gives each arc x[From].
func arcSenders(n *network.Network) *tensorops.Sparse {
	entries := make([]tensorops.Entry, len(n.Arcs))
	for k, a := range n.Arcs {
		entries[k] = tensorops.Entry{Row: k, Col: a.From, Weight: 1}
	}
	return tensorops.NewSparse(n.ArcRows, n.AgentRows, entries)
}

// netFlow returns the matrix that gives each agent what its arcs bring in less what they take out.
func netFlow(n *network.Network) *tensorops.Sparse {
	entries := make([]tensorops.Entry, 0, 2*len(n.Arcs))
	for k, a := range n.Arcs {
		entries = append(entries, tensorops.Entry{Row: a.To, Col: k, Weight: 1}, tensorops.Entry{Row: a.From, Col: k, Weight: -1})
	}
	return tensorops.NewSparse(n.AgentRows, n.ArcRows, entries)
}
