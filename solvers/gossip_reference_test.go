package solvers

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/batchsolve/batchsolve/internal/engine/backendtest"
	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/problems"
	"github.com/batchsolve/batchsolve/tensorops"
)

// kite returns six agents with degrees from 1 to 4, in a unit square.
func kite(impairments network.Impairments) *network.Network {
	g := network.Graph{Agents: 6, Positions: [][2]float64{{0, 0}, {0.3, 0.1}, {0.2, 0.4}, {0.6, 0.3}, {0.5, 0.7}, {0.9, 0.9}}}
	for _, e := range [][2]int{{0, 1}, {0, 2}, {1, 2}, {1, 3}, {2, 3}, {2, 4}, {3, 4}, {4, 5}} {
		g.Edges = append(g.Edges, network.Edge{From: e[0], To: e[1]})
	}
	n := network.New(g)
	n.Impairments = impairments
	return n
}

// A boxedLasso gives agent i the cost ½Σₖhᵢₖ(xₖ − cᵢₖ)² + l1‖x‖₁ and the private
// set |xₖ| ≤ boundᵢₖ. Its coordinates are independent, so the optimum has a closed form.
type boxedLasso struct {
	h, c, bound [][]float64
	l1          float64
}

// newBoxedLasso has an optimum whose first two coordinates are each held by one
// agent's bound, whose third is zero, and whose last is free.
func newBoxedLasso() boxedLasso {
	const agents = 6 // as in the kite
	random, p := rand.New(rand.NewPCG(1, 2)), boxedLasso{l1: 0.4}
	for range agents {
		var h, c []float64
		for _, centre := range []float64{3, -3, 0, 1.5} {
			h, c = append(h, 1+2*random.Float64()), append(c, centre+0.6*(random.Float64()-0.5))
		}
		p.h, p.c, p.bound = append(p.h, h), append(p.c, c), append(p.bound, []float64{5, 5, 5, 5})
	}
	p.bound[0][0], p.bound[agents-1][1] = 1, 0.5
	return p
}

func plainShrink(v, threshold float64) float64 {
	return math.Copysign(max(math.Abs(v)-threshold, 0), v)
}

func (p boxedLasso) optimum() []float64 {
	x := make([]float64, len(p.h[0]))
	for k := range x {
		curvature, bound := 0.0, math.Inf(1)
		for i, h := range p.h {
			x[k], curvature, bound = x[k]+h[k]*p.c[i][k], curvature+h[k], min(bound, p.bound[i][k])
		}
		x[k] = max(-bound, min(bound, plainShrink(x[k], p.l1*float64(len(p.h)))/curvature))
	}
	return x
}

func (p boxedLasso) problem() *problems.Problem {
	dim := len(p.h[0])
	problem := &problems.Problem{Dim: dim, Metrics: func() []problems.Metric { return nil }}
	for _, h := range p.h {
		problem.Smoothness = append(problem.Smoothness, slices.Max(h))
	}
	problem.Costs = func(a problems.Agents) problems.Costs {
		table := func(rows [][]float64) tensorops.Value { return a.Table(dim, func(i int) []float64 { return rows[i] }) }
		project := func(v tensorops.Value) tensorops.Value { return v.Clamp(table(p.bound).Neg(), table(p.bound)) }
		return problems.Costs{
			Start:    table(p.h).Scale(0.1),
			Gradient: func(x tensorops.Value) tensorops.Value { return table(p.h).Mul(x.Sub(table(p.c))) },
			Prox:     func(v, step tensorops.Value) tensorops.Value { return project(v.Shrink(step.Scale(p.l1))) },
			Penalty:  func(x tensorops.Value) tensorops.Value { return x.Sign().Scale(p.l1) },
			Project:  project,
			Flops:    2 * float64(dim),
		}
	}
	return problem
}

func (p boxedLasso) start() (x [][]float64) {
	for _, h := range p.h {
		x = append(x, plainSum(0.1, h, 0, h))
	}
	return x
}

func (p boxedLasso) clip(i, k int, v float64) float64 {
	return max(-p.bound[i][k], min(p.bound[i][k], v))
}

// local takes three steps on fᵢ + qᵀx + (c/2)‖x‖².
func (p boxedLasso) local(i int, x, q []float64, c float64) []float64 {
	x, l := slices.Clone(x), slices.Max(p.h[i])
	for range 3 {
		for k := range x {
			x[k] = p.clip(i, k, plainShrink((l*x[k]-p.h[i][k]*(x[k]-p.c[i][k])-q[k])/(l+c), p.l1/(l+c)))
		}
	}
	return x
}

// descend takes a projected subgradient step.
func (p boxedLasso) descend(i int, x []float64, step float64) []float64 {
	x = slices.Clone(x)
	for k, v := range x {
		x[k] = p.clip(i, k, v-step*(p.h[i][k]*(v-p.c[i][k])+p.l1*float64(cmp.Compare(v, 0))))
	}
	return x
}

// plainSum returns ax + by.
func plainSum(a float64, x []float64, b float64, y []float64) []float64 {
	sum := make([]float64, len(x))
	for k := range sum {
		sum[k] = a*x[k] + b*y[k]
	}
	return sum
}

// A plainPenalty is that of one constraint.
type plainPenalty struct {
	Penalty
	rho, violation float64
	t              int
}

func newPlainPenalty(p Penalty) *plainPenalty {
	if p.Ratio > 0 {
		return &plainPenalty{Penalty: p, rho: p.Size + p.Scale}
	}
	return &plainPenalty{Penalty: p, rho: p.Size}
}

func (p *plainPenalty) advance(violation float64) {
	p.t++
	switch {
	case p.Power > 0:
		p.rho = p.Size + math.Pow(float64(p.t), p.Power)
	case p.Ratio > 0:
		p.rho = p.Size + p.Scale*math.Pow(p.Ratio, float64(p.t))
	case p.Adaptive != nil && p.t > 1 && violation > 0.3*p.violation:
		p.rho *= 1.2
	}
	p.rho, p.violation = min(p.rho, cmp.Or(p.Max, math.Inf(1))), violation
}

// A plainRun is one replica of a method, written one agent and one message at a time.
type plainRun struct {
	boxedLasso
	net           *network.Network
	draws         backendtest.Draws
	clock         tensorops.Clock
	x             [][]float64
	transmissions float64
}

func newPlainRun(p boxedLasso, n *network.Network, replica int) *plainRun {
	return &plainRun{boxedLasso: p, net: n, draws: drawsOf(replica), x: p.start()}
}

func (p *plainRun) uniform(purpose string, row int) float64 {
	return p.draws.Uniform(purpose, p.clock, row+1)[row]
}

// takesTurn reports whether a block of the rounds clock ticks.
func (p *plainRun) takesTurn(s Gossip, purpose string, row int) bool {
	return s.Activation == 1 || p.uniform(purpose, row) < s.Activation
}

func (p *plainRun) awake(i int) bool {
	return p.net.Sleep == 0 || p.draws.Uniform("sleep", tensorops.Clock{Round: p.clock.Round}, i+1)[i] < 1-p.net.Sleep
}

// delivers reports whether a message from one agent to another would arrive now.
func (p *plainRun) delivers(from, to int) bool {
	n := p.net
	row := slices.IndexFunc(n.Arcs, func(a network.Arc) bool { return a.From == from && a.To == to })
	if !n.Asymmetric {
		row = n.Arcs[row].Edge
	}
	drop := n.Drop
	if n.ByDistance {
		drop *= math.Pow(floats.Distance(n.Positions[from][:], n.Positions[to][:], 2)/n.Radius, 2)
	}
	return (drop == 0 || p.uniform("drop", row) < 1-drop) && p.awake(from) && p.awake(to)
}

func (p *plainRun) albg(s Gossip, rounds int) {
	n := p.net
	lambda, rho := make([][]float64, n.Agents), make([]*plainPenalty, len(n.Edges))
	for i := range lambda {
		lambda[i] = make([]float64, len(p.x[i]))
	}
	for k := range rho {
		rho[k] = newPlainPenalty(s.Penalty)
	}
	tick := func(i int) {
		q, c := lambda[i], 0.0
		for _, a := range n.Incoming(i) {
			q, c = plainSum(1, q, -rho[a.Edge].rho, p.x[a.From]), c+rho[a.Edge].rho
		}
		p.x[i] = p.local(i, p.x[i], q, c)
		p.transmissions++
	}
	for p.clock.Round = 1; p.clock.Round <= rounds; p.clock.Round++ {
		for p.clock.Tick = 0; s.Clock == "poisson" && p.clock.Tick < n.Agents; p.clock.Tick++ {
			tick(int(p.uniform("clock", 0) * float64(n.Agents)))
		}
		for c, class := range colourClasses(n) {
			p.clock.Tick = c
			for row, i := range class.Members {
				if s.Clock == "rounds" && p.takesTurn(s, "agent clock", row) {
					tick(i)
				}
			}
		}
		if p.clock.Round%int(float64(s.Ticks)/s.Activation) != 0 {
			continue
		}
		for k, e := range n.Edges {
			difference := plainSum(1, p.x[e.From], -1, p.x[e.To])
			floats.AddScaled(lambda[e.From], rho[k].rho, difference)
			floats.AddScaled(lambda[e.To], -rho[k].rho, difference)
			rho[k].advance(floats.Norm(difference, 2))
		}
	}
}

// A plainLink is what an agent keeps for one neighbour.
type plainLink struct {
	y, z, mu, nu []float64
	rhoMu, rhoNu *plainPenalty
	fresh        bool
}

// A plainALG is AL-G or, if multi is set, AL-MG.
type plainALG struct {
	*plainRun
	ALG
	multi bool
	links map[[2]int]*plainLink
}

func (p *plainALG) updateAgent(i int) {
	q, c := make([]float64, len(p.x[i])), 0.0
	for _, a := range p.net.Incoming(i) {
		l := p.links[[2]int{i, a.From}]
		floats.Add(q, plainSum(1, l.mu, -l.rhoMu.rho, l.y))
		c += l.rhoMu.rho
	}
	if p.awake(i) {
		p.x[i] = p.local(i, p.x[i], q, c)
	}
}

func (p *plainALG) send(j, i int) {
	if p.awake(j) {
		p.transmissions++
	}
	if !p.delivers(j, i) {
		return
	}
	from, to := p.links[[2]int{j, i}], p.links[[2]int{i, j}]
	multipliers := plainSum(1, to.mu, -1, to.nu)
	to.z, to.fresh = from.y, true
	if p.Dual == "averaged" {
		to.z, multipliers = plainSum(1, from.y, 1/(2*from.rhoNu.rho), from.nu), plainSum(1, to.mu, -0.5, to.nu)
		to.rhoNu.rho = max(to.rhoNu.rho, from.rhoNu.rho)
	}
	total := to.rhoMu.rho + to.rhoNu.rho
	to.y = plainSum(1/total, plainSum(to.rhoMu.rho, p.x[i], to.rhoNu.rho, to.z), 1/total, multipliers)
}

func (p *plainALG) updateMultipliers() {
	for ends, l := range p.links {
		if !p.awake(ends[0]) || p.Dual == "averaged" && !l.fresh {
			if p.Penalty.Adaptive == nil { // a schedule is common to all, and does not wait
				l.rhoMu.advance(0)
				l.rhoNu.advance(0)
			}
			continue
		}
		kept := 1.0
		if p.Dual == "averaged" {
			kept = 0.5
		}
		mu := plainSum(1, l.mu, l.rhoMu.rho, plainSum(1, p.x[ends[0]], -1, l.y))
		nu := plainSum(kept, l.nu, l.rhoNu.rho, plainSum(1, l.y, -1, l.z))
		l.rhoMu.advance(floats.Distance(mu, l.mu, 2) / l.rhoMu.rho)
		l.rhoNu.advance(floats.Distance(nu, l.nu, 2) / l.rhoNu.rho)
		l.mu, l.nu, l.fresh = mu, nu, false
	}
}

func (p *plainALG) poissonRound() {
	n := p.net
	clocks := n.Agents + 2*len(n.Edges)
	if p.multi {
		clocks = 2 * n.Agents
	}
	for p.clock.Tick = 0; p.clock.Tick < clocks; p.clock.Tick++ {
		switch k := int(p.uniform("clock", 0)*float64(clocks)) - n.Agents; {
		case k < 0:
			p.updateAgent(k + n.Agents)
		case p.multi:
			for _, a := range n.Incoming(k) {
				p.send(k, a.From)
			}
		case k < len(n.Edges):
			p.send(n.Edges[k].From, n.Edges[k].To)
		default:
			p.send(n.Edges[k-len(n.Edges)].To, n.Edges[k-len(n.Edges)].From)
		}
	}
}

func (p *plainALG) sweep() {
	for i := range p.x {
		if p.takesTurn(p.Gossip, "agent clock", i) {
			p.updateAgent(i)
		}
	}
	for side, purpose := range []string{"upward clock", "downward clock"} {
		for k, e := range p.net.Edges {
			ends := [2]int{e.From, e.To}
			if p.multi && p.takesTurn(p.Gossip, "sender clock", ends[side]) || !p.multi && p.takesTurn(p.Gossip, purpose, k) {
				p.send(ends[side], ends[1-side])
			}
		}
	}
}

func (p *plainRun) alg(s ALG, multi bool, rounds int) {
	g := plainALG{p, s, multi, map[[2]int]*plainLink{}}
	for _, a := range p.net.Arcs {
		x, zero := p.x[a.To], make([]float64, len(p.x[0]))
		g.links[[2]int{a.To, a.From}] = &plainLink{x, x, zero, zero, newPlainPenalty(s.Penalty), newPlainPenalty(s.Penalty), false}
	}
	for p.clock.Round = 1; p.clock.Round <= rounds; p.clock.Round++ {
		if s.Clock == "poisson" {
			g.poissonRound()
		} else {
			g.sweep()
		}
		if p.clock.Round%int(float64(s.Ticks)/s.Activation) == 0 {
			g.updateMultipliers()
		}
	}
}

func (p *plainRun) ps(step float64, rounds int) {
	for p.clock.Round = 1; p.clock.Round <= rounds; p.clock.Round++ {
		neighbours := make([][]int, len(p.x))
		for _, a := range p.net.Arcs {
			if p.delivers(a.From, a.To) && p.delivers(a.To, a.From) {
				neighbours[a.To] = append(neighbours[a.To], a.From)
			}
		}
		old := slices.Clone(p.x)
		for i, v := range old {
			for _, j := range neighbours[i] {
				v = plainSum(1, v, 1/float64(1+max(len(neighbours[i]), len(neighbours[j]))), plainSum(1, old[j], -1, old[i]))
			}
			if p.awake(i) {
				p.x[i] = p.descend(i, v, step)
				p.transmissions++
			}
		}
	}
}

func (p *plainRun) mcs(step float64, rounds int) {
	holder := int(p.uniform("token", 0) * float64(len(p.x)))
	token := p.x[holder]
	for p.clock.Round = 1; p.clock.Round <= rounds; p.clock.Round++ {
		for p.clock.Tick = 0; p.clock.Tick < len(p.x) && p.awake(holder); p.clock.Tick++ {
			token = p.descend(holder, token, step)
			p.x[holder] = token
			u := p.uniform("hop", 0)
			for _, a := range p.net.Incoming(holder) {
				if u -= a.Weight; u < 0 {
					p.transmissions++
					if p.delivers(holder, a.From) {
						holder = a.From
					}
					break
				}
			}
		}
	}
}
