package problems

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A risk is an objective whose samples are held by agents: fᵢ is the loss of
// agent i's samples plus (l2/2N)‖x‖².
type risk struct {
	*objective
	agents Agents
	starts []int // agent i holds the samples from starts[i] to starts[i+1]-1
	// batch, if positive, is the number of samples in an agent's gradient.
	batch int
	// whole is the layout of all agents, which the solvers and metrics share.
	whole func() *layout
}

// newRisk returns the risk in which agent i of the network holds held[i].
func newRisk(n *network.Network, l loss, l2 float64, held []samples) *risk {
	r := &risk{objective: newObjective(l, l2, held...), agents: All(n), starts: make([]int, 1, len(held)+1)}
	for i, part := range held {
		r.starts = append(r.starts, r.starts[i]+part.len())
	}
	r.whole = sync.OnceValue(func() *layout { return r.newLayout(r.agents) })
	return r
}

func (r *risk) held(i int) samples { return r.slice(r.starts[i], r.starts[i+1]) }

// share returns one agent's part of a coefficient of the whole cost.
func (r *risk) share(total float64) float64 { return total / float64(len(r.agents.Members)) }

// problem returns the problem of minimising the risk plus g. Its costs have
// only gradients: the caller adds each agent's part of g. Recorded is as
// [Setting.Metrics].
func (r *risk) problem(g regulariser, recorded []string) *Problem {
	p := &Problem{Dim: r.dim, Costs: r.costs, Smoothness: r.smoothness(r.loss.curvature())}
	for i := range r.agents.Members {
		p.Stochastic = p.Stochastic || r.sampled(i)
	}
	if !r.needsOptimum(g, recorded) {
		p.Metrics = r.metricsWithoutSearch(g)
		return p
	}
	ref := r.centralised(g).Minimise()
	p.Metrics = r.metrics(g, ref)
	if ref.Unique {
		p.Optimum, p.AgentError = ref.X, distanceFrom(ref.X)
	}
	if ref.Warning != "" {
		p.Warnings = append(p.Warnings, ref.Warning)
	}
	return p
}

// smoothness returns Lᵢ = c‖Aᵢ‖² + l2/N for a loss of curvature at most c.
// It is nil if c is zero, which stands for unknown.
func (r *risk) smoothness(c float64) []float64 {
	if c == 0 {
		return nil
	}
	var work []float64
	constants := make([]float64, len(r.agents.Members))
	for i := range constants {
		constants[i] = c*(r.held(i).squaredNorm(&work)+r.batchSpread(i)) + r.share(r.l2)
	}
	return constants
}

// A layout holds the matrices of some agents, each built when first needed.
type layout struct {
	rows    *tensorops.Domain // the agents' samples
	targets func() tensorops.Value
	// forward maps x to u, and backward maps slopes to the gradient.
	forward, backward func() *tensorops.Dense
	// normal is the whole gradient of least squares, (AᵀA + l2/N·I)x − Aᵀb.
	normal func() *tensorops.Dense
}

func (r *risk) newLayout(a Agents) *layout {
	counts := make([]int, len(a.Members))
	for k, i := range a.Members {
		counts[k] = r.held(i).len()
	}
	l := &layout{rows: a.Domain.Owned(counts)}
	iterates, perSample := tensorops.Shape{Domain: a.Domain, Dim: r.dim}, tensorops.Shape{Domain: l.rows, Dim: 1}
	dense := func(to tensorops.Shape, block func(held samples, offsets []float64) tensorops.Affine) func() *tensorops.Dense {
		return sync.OnceValue(func() *tensorops.Dense {
			blocks := make([]tensorops.Affine, len(a.Members))
			for k, i := range a.Members {
				blocks[k] = block(r.held(i), r.offsets[r.starts[i]:r.starts[i+1]])
			}
			return tensorops.NewDense(to, iterates, blocks)
		})
	}
	l.forward = dense(perSample, func(held samples, offsets []float64) tensorops.Affine {
		return tensorops.Affine{Matrix: held.features, Bias: offsets}
	})
	l.backward = sync.OnceValue(func() *tensorops.Dense { return l.forward().Transposed() })
	l.normal = dense(iterates, func(held samples, offsets []float64) tensorops.Affine {
		block := tensorops.Affine{Matrix: make([]float64, r.dim*r.dim), Bias: make([]float64, r.dim)}
		held.Gram(block.Matrix, nil, r.share(r.l2))
		held.AddTransposed(block.Bias, offsets)
		return block
	})
	l.targets = sync.OnceValue(func() tensorops.Value {
		targets := make([]float64, 0, l.rows.Rows())
		for _, i := range a.Members {
			targets = append(targets, r.held(i).targets...)
		}
		return tensorops.Table(perSample, targets)
	})
	return l
}

// costs returns the gradients of some agents.
func (r *risk) costs(a Agents) Costs {
	var l *layout
	if a.Domain == r.agents.Domain {
		l = r.whole()
	} else {
		l = r.newLayout(a)
	}
	sampled := slices.ContainsFunc(a.Members, r.sampled)
	// The choice looks at all agents, so that an agent's gradient rounds alike in any subset.
	if _, squared := r.loss.(squaredLoss); squared && !sampled && len(r.agents.Members)*r.dim <= 2*r.len() {
		return Costs{Gradient: l.normal().Apply, Flops: float64(2 * r.dim * r.dim)}
	}
	used := 0
	for _, i := range a.Members {
		used += r.batchSize(i)
	}
	weights := tensorops.Const(1)
	if sampled {
		weights = r.minibatch(a, l.rows)
	}
	ridge := tensorops.Param(r.share(r.l2))
	return Costs{
		Flops: float64(4*r.dim*used) / float64(max(len(a.Members), 1)),
		Gradient: func(x tensorops.Value) tensorops.Value {
			if l.rows.Rows() == 0 {
				return ridge.Mul(x)
			}
			g := l.backward().Apply(weights.Mul(r.loss.slope(l.forward().Apply(x), l.targets())))
			if r.l2 > 0 {
				g = g.Add(ridge.Mul(x))
			}
			return g
		},
	}
}

// sampled reports whether agent i's gradient uses only some of its samples.
func (r *risk) sampled(i int) bool { return r.batch > 0 && r.held(i).len() > r.batch }

func (r *risk) batchSize(i int) int {
	if r.sampled(i) {
		return r.batch
	}
	return r.held(i).len()
}

// minibatch returns a random weight for each sample. An agent's samples form
// batch runs of nearly equal length; one sample is drawn from each run and stands
// for all of it. So the gradient is unbiased and uses exactly batch samples,
// and lanes need no gathers.
func (r *risk) minibatch(a Agents, rows *tensorops.Domain) tensorops.Value {
	var (
		counts          []int
		entries         []tensorops.Entry
		places, lengths []float64
		runs            int
	)
	for _, i := range a.Members {
		counts = append(counts, r.batchSize(i))
		for run := range r.batchSize(i) {
			lo, hi := evenPart(r.held(i).len(), r.batchSize(i), run)
			for place := range hi - lo {
				entries = append(entries, tensorops.Entry{Row: len(entries), Col: runs, Weight: float64(hi - lo)})
				places, lengths = append(places, float64(place)), append(lengths, float64(hi-lo))
			}
			runs++
		}
	}
	draws := tensorops.Uniform(tensorops.Shape{Domain: a.Domain.Owned(counts), Dim: 1}, "minibatch")
	chosen := tensorops.NewSparse(rows, draws.Domain(), entries).Apply(draws).Floor()
	return chosen.Sub(tensorops.Table(chosen.Shape(), places)).Select(tensorops.Const(0), tensorops.Table(chosen.Shape(), lengths))
}

// batchSpread returns what sampling adds to ‖Aᵢ‖² in the expected smoothness:
// the sampled AᵀA has E[H̃²] ⪯ (‖Aᵢ‖² + maxₖ weightₖ‖aₖ‖²)·AᵢᵀAᵢ.
func (r *risk) batchSpread(i int) float64 {
	if !r.sampled(i) {
		return 0
	}
	held, largest := r.held(i), 0.0
	for k := range held.len() {
		largest = max(largest, floats.Dot(held.row(k), held.row(k)))
	}
	_, longest := evenPart(held.len(), r.batch, 0)
	return float64(longest) * largest
}

// evenPart returns the bounds of part i of total items cut into parts runs, of
// which the first total mod parts are one longer.
func evenPart(total, parts, i int) (lo, hi int) {
	size, extra := total/parts, total%parts
	return i*size + min(i, extra), (i+1)*size + min(i+1, extra)
}
