package network

import (
	"math"
	"runtime"
	"sync"

	"github.com/batchsolve/batchsolve/internal/numeric/lanczos"
)

// An operator is a sparse symmetric matrix with one eigenpair known.
type operator struct {
	adjacency
	weights, diagonal []float64
	// known is a unit eigenvector, which the search leaves out, and anchor its eigenvalue.
	known  []float64
	anchor float64
}

// operator returns the matrix with the given weight on each arc.
func (n *Network) operator(weight func(k int, a Arc) float64, diagonal []float64) *operator {
	o := &operator{
		adjacency: adjacency{make([]int32, n.Agents+1), make([]int32, len(n.Arcs))},
		weights:   make([]float64, len(n.Arcs)), diagonal: diagonal, known: make([]float64, n.Agents),
	}
	for i := range n.Agents {
		o.starts[i+1], o.known[i] = int32(n.ArcRows.Start(i+1)), 1/math.Sqrt(float64(n.Agents))
	}
	for k, a := range n.Arcs {
		o.agents[k], o.weights[k] = int32(a.From), weight(k, a)
	}
	return o
}

// laplacian returns the Laplacian of an undirected network.
func (n *Network) laplacian(strength func(Arc) float64) *operator {
	degrees := make([]float64, n.Agents)
	return n.operator(func(_ int, a Arc) float64 {
		degrees[a.To] += strength(a)
		return -strength(a)
	}, degrees)
}

// The multiplications that a search may spend: some seconds' worth on request,
// and less while a run is set up or a large network is glanced at.
const thoroughWork, quickWork = 5e9, 3e8

// steps returns the number of Lanczos steps that the work pays for.
func (o *operator) steps(multiplications float64) int {
	return min(max(int(multiplications/float64(len(o.weights)+8*o.size())), 100), 10*o.size()+100)
}

// extremes returns the smallest and the largest eigenvalue other than the known one; see [lanczos.Operator.Extremes].
func (o *operator) extremes(steps int, wantHigh bool) (low, high lanczos.Estimate) {
	// An eigenvalue near the anchor matters for its distance from it, so it needs more digits.
	tolerance := func(value float64) float64 { return min(1e-6, 1e-3*math.Abs(value-o.anchor)) }
	return lanczos.Operator{Size: o.size(), Multiply: o.multiply, Known: o.known, Tolerance: tolerance}.Extremes(steps, wantHigh)
}

// multiply sets y to Ax + scale·y. Rows are independent, so sharing them among cores changes no result.
func (o *operator) multiply(y, x []float64, scale float64) {
	const weightsPerWorker = 1 << 17
	if len(o.weights) < weightsPerWorker {
		o.multiplyRows(y, x, scale, 0, len(y))
		return
	}
	workers := min(1+len(o.weights)/weightsPerWorker, runtime.GOMAXPROCS(0))
	var group sync.WaitGroup
	for w := 1; w < workers; w++ {
		group.Go(func() { o.multiplyRows(y, x, scale, w*len(y)/workers, (w+1)*len(y)/workers) })
	}
	o.multiplyRows(y, x, scale, 0, len(y)/workers)
	group.Wait()
}

func (o *operator) multiplyRows(y, x []float64, scale float64, first, end int) {
	starts, agents, allWeights, diagonal := o.starts, o.agents, o.weights, o.diagonal
	for i := first; i < end; i++ {
		columns := agents[starts[i]:starts[i+1]]
		weights := allWeights[starts[i]:][:len(columns)]
		// Two sums halve the chain of dependent additions.
		even, odd := scale*y[i], diagonal[i]*x[i]
		for k := 1; k < len(columns); k += 2 {
			even += weights[k-1] * x[columns[k-1]]
			odd += weights[k] * x[columns[k]]
		}
		if k := len(columns) - 1; k%2 == 0 {
			even += weights[k] * x[columns[k]]
		}
		y[i] = even + odd
	}
}
