package network

import (
	"fmt"

	search "github.com/batchsolve/batchsolve/network/internal/fastest"
)

// weighFastest searches for the symmetric weights with the least β, from the Metropolis weights on.
func (n *Network) weighFastest() {
	start := make([]float64, len(n.Edges))
	for _, a := range n.reweighed(metropolis, func(Arc) bool { return true }).Arcs {
		start[a.Edge] = a.Weight
	}
	weights := start
	if n.Agents > 1 && components(n.Graph).count == 1 {
		p := search.Problem{Agents: n.Agents, Nonnegative: n.Rule == fastestNonnegative, Extremes: n.laplacianBounds}
		for _, e := range n.Edges {
			p.Edges = append(p.Edges, [2]int{e.From, e.To})
		}
		found := p.Solve(start)
		weights, n.slack = found.Weights, new(found.Beta-found.Bound)
		n.Notes = append(n.Notes, fmt.Sprintf("the weights give beta %.7g, at most %.2g above the least that %s weights can give", found.Beta, *n.slack, n.Rule))
	}
	for k, a := range n.Arcs {
		n.Arcs[k].Weight = weights[a.Edge]
	}
	n.fillDiagonal(false)
	if n.Rule == fastestNonnegative {
		for i, rest := range n.Self {
			n.Self[i] = max(rest, 0) // it may be below by a rounding error
		}
	}
}

// laplacianBounds encloses the non-zero eigenvalues of the Laplacian with the given weights on the edges.
func (n *Network) laplacianBounds(weights []float64) (low, high float64) {
	l := n.laplacian(func(a Arc) float64 { return weights[a.Edge] })
	least, most := l.extremes(l.steps(quickWork), true)
	if !least.Converged {
		least.Value -= least.Margin
	}
	if !most.Converged {
		most.Value += most.Margin
	}
	return least.Value, most.Value
}
