// Package fastest finds the weights on the edges of a graph with which averaging
// converges fastest. With L the Laplacian of the weights w and J the averaging matrix, it minimises
//
//	β(w) = ‖I − L − J‖₂
//
// as in Xiao and Boyd, "Fast Linear Iterations for Distributed Averaging", or with
// I − L kept nonnegative, as in Boyd, Diaconis and Xiao, "Fastest Mixing Markov Chain on a Graph".
//
// It works on the dual, in the factored form of Burer and Monteiro. Let U and V have
// a row for each agent and columns that sum to zero, with ‖U‖² + ‖V‖² = 1, and put
// c = ‖uᵢ − uⱼ‖² − ‖vᵢ − vⱼ‖² on each edge. Then for any weights
//
//	β(w) ≥ ‖U‖² − ‖V‖² − Σ w·c.
//
// The dual maximises ‖U‖² − ‖V‖² subject to c = 0, and its multipliers are the weights.
// For a nonnegative matrix it subtracts Σ zᵢ², and needs only c ≤ zᵢ² + zⱼ². The method of
// multipliers solves it with nothing but passes over the edges, and every iterate bounds β from below.
package fastest

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/batchsolve/batchsolve/internal/numeric/seeded"
)

// A Problem is a connected graph of two agents or more.
type Problem struct {
	Agents      int
	Edges       [][2]int
	Nonnegative bool
	// Extremes returns bounds below and above the non-zero eigenvalues of the Laplacian of w.
	Extremes func(w []float64) (low, high float64)
}

// A Result holds weights, their β, and a bound below the β of any weights.
type Result struct {
	Weights     []float64
	Beta, Bound float64
}

const (
	// work bounds the numbers that a search handles, to about half a minute's worth.
	work = 2.5e9
	// A search ends when β is known to within these shares of 1 − β: the second once it is no longer quick.
	exact, near = 1e-6, 3e-4
	maxPasses   = 200
)

// Solve returns weights that are at least as fast as start, which must be nonnegative with sums below 1.
func (p Problem) Solve(start []float64) Result {
	best := p.rescaled(start)
	d := newDual(p, best.Weights, 1-best.Beta)
	budget := max(int(work/float64(d.width*(len(p.Edges)+4*p.Agents))), 100)
	for pass, left := 0, budget; pass < maxPasses && left > 0; pass++ {
		left -= d.maximise(min(left, max(budget/25, 100), 1000))
		bound := max(best.Bound, d.bound())
		d.advance()
		if candidate := p.rescaled(d.weights); candidate.Beta < best.Beta {
			best = candidate
		}
		best.Bound = min(bound, best.Beta)
		if share := (best.Beta - best.Bound) / (1 - best.Beta); share < exact || share < near && left < budget*9/10 {
			break
		}
	}
	return best
}

// rescaled makes weights feasible, and gives them the common factor that suits them best.
func (p Problem) rescaled(given []float64) Result {
	w, limit := slices.Clone(given), math.Inf(1)
	if p.Nonnegative {
		sums := p.sums(w)
		for k, e := range p.Edges {
			w[k] /= max(1, sums[e[0]], sums[e[1]])
		}
		limit = 1 / floats.Max(p.sums(w))
	}
	low, high := p.Extremes(w)
	if !(low > 0) {
		return Result{Weights: w, Beta: 1}
	}
	factor := min(2/(low+high), limit)
	floats.Scale(factor, w)
	return Result{Weights: w, Beta: max(1-factor*low, factor*high-1, 0)}
}

// sums adds up the numbers on each agent's edges.
func (p Problem) sums(onEdges []float64) []float64 {
	sums := make([]float64, p.Agents)
	for k, e := range p.Edges {
		sums[e[0]] += onEdges[k]
		sums[e[1]] += onEdges[k]
	}
	return sums
}

// A dual is the state of the method of multipliers.
type dual struct {
	Problem
	// x has a row of width numbers for each agent: rank of U, rank of V, and z.
	x           []float64
	rank, width int
	weights     []float64
	penalty     float64

	// Of the last point evaluated:
	centred, residuals []float64
	objective          float64
}

func newDual(p Problem, weights []float64, gap float64) *dual {
	// Some solution has a rank of at most √(2·edges). Large graphs make do with less.
	rank := min(int(math.Sqrt(float64(len(p.Edges))))+3, p.Agents, max(30_000/p.Agents, 4), 40)
	d := &dual{Problem: p, rank: rank, width: 2*rank + 1, weights: slices.Clone(weights), residuals: make([]float64, len(p.Edges))}
	d.x, d.centred = make([]float64, p.Agents*d.width), make([]float64, p.Agents*d.width)
	d.penalty = 1.5 * float64(p.Agents) / math.Sqrt(gap)
	r := seeded.Rand(0, 0, "fastest weights")
	for k := range d.x {
		if p.Nonnegative || k%d.width < 2*rank {
			d.x[k] = r.NormFloat64() / math.Sqrt(float64(len(d.x)))
		}
	}
	return d
}

// next returns the weight that edge k gets after the last point evaluated.
func (d *dual) next(k int) float64 {
	w := d.weights[k] + d.penalty*d.residuals[k]
	if d.Nonnegative {
		return max(w, 0)
	}
	return w
}

// evaluate returns the augmented Lagrangian, negated, and sets its gradient. U and V
// are centred and divided by their norm first, so x is free.
func (d *dual) evaluate(gradient, x []float64) float64 {
	rank, width, y := d.rank, d.width, d.centred
	copy(y, x)
	d.centre(y)
	var top, bottom, diagonal float64
	for row := range slices.Chunk(y, width) {
		top += floats.Dot(row[:rank], row[:rank])
		bottom += floats.Dot(row[rank:2*rank], row[rank:2*rank])
		diagonal += row[2*rank] * row[2*rank]
	}
	norm := top + bottom
	d.objective = (top - bottom - diagonal) / norm

	clear(gradient)
	value, slope := -d.objective, -d.objective
	difference := make([]float64, 2*rank)
	for k, e := range d.Edges {
		a, b := y[e[0]*width:][:width], y[e[1]*width:][:width]
		u, v := difference[:rank], floats.SubTo(difference, a[:2*rank], b[:2*rank])[rank:]
		d.residuals[k] = (floats.Dot(u, u) - floats.Dot(v, v) - a[2*rank]*a[2*rank] - b[2*rank]*b[2*rank]) / norm
		w := d.next(k)
		value += (w - d.weights[k]) * (w + d.weights[k]) / (2 * d.penalty)
		slope += w * d.residuals[k]
		ga, gb := gradient[e[0]*width:][:width], gradient[e[1]*width:][:width]
		for c := range rank {
			along, against := w*u[c], w*v[c]
			ga[c], gb[c] = ga[c]+along, gb[c]-along
			ga[rank+c], gb[rank+c] = ga[rank+c]-against, gb[rank+c]+against
		}
		ga[2*rank], gb[2*rank] = ga[2*rank]-w*a[2*rank], gb[2*rank]-w*b[2*rank]
	}
	for i := 0; i < len(y); i += width {
		floats.AddScaled(gradient[i:][:rank], -1-slope, y[i:][:rank])
		floats.AddScaled(gradient[i+rank:][:rank], 1-slope, y[i+rank:][:rank])
		gradient[i+2*rank] += y[i+2*rank]
	}
	floats.Scale(2/norm, gradient)
	return value
}

// centre makes the columns of U and V sum to zero.
func (d *dual) centre(x []float64) {
	sum := make([]float64, 2*d.rank)
	for row := range slices.Chunk(x, d.width) {
		floats.Add(sum, row[:len(sum)])
	}
	for row := range slices.Chunk(x, d.width) {
		floats.AddScaled(row[:len(sum)], -1/float64(d.Agents), sum)
	}
}

// maximise improves x by at most so many evaluations, and returns the number used.
func (d *dual) maximise(evaluations int) (used int) {
	gradient := make([]float64, len(d.x))
	// gonum asks for the gradient only where it has just asked for the value.
	result, _ := optimize.Minimize(optimize.Problem{
		Func: func(x []float64) float64 { used++; return d.evaluate(gradient, x) },
		Grad: func(dst, _ []float64) { copy(dst, gradient) },
	}, d.x, &optimize.Settings{FuncEvaluations: evaluations, Converger: optimize.NeverTerminate{}}, &optimize.LBFGS{Store: 5, GradStopThreshold: 1e-11})
	if result != nil { // a line search that stalls still leaves the best point
		copy(d.x, result.X)
	}
	d.centre(d.x)
	floats.Scale(1/floats.Norm(d.x, 2), d.x)
	d.evaluate(gradient, d.x)
	return used
}

// bound returns the least β that the last point leaves possible. The best weights are
// entries of a matrix whose rows have a norm of at most 1, or if it is nonnegative a
// sum of 1, which bounds what they can make of the residuals.
func (d *dual) bound() float64 {
	worst := make([]float64, d.Agents)
	for k, e := range d.Edges {
		for _, i := range e {
			if d.Nonnegative {
				worst[i] = max(worst[i], d.residuals[k])
			} else {
				worst[i] = math.Hypot(worst[i], d.residuals[k])
			}
		}
	}
	return d.objective - floats.Sum(worst)/2
}

// advance updates the weights, and raises the penalty so that they can go further.
func (d *dual) advance() {
	for k := range d.weights {
		d.weights[k] = d.next(k)
	}
	d.penalty *= 1.1
}
