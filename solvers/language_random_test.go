package solvers

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/batchsolve/batchsolve/internal/spec/equation"
	"github.com/batchsolve/batchsolve/network"
	"github.com/batchsolve/batchsolve/problems"
	"github.com/batchsolve/batchsolve/tensorops"
)

// plainLinks says who is awake and what arrives, from the same draws as a program.
type plainLinks struct {
	*network.Network
	clock tensorops.Clock
}

// drawn keeps the uniform draws of the first replica, which are slow to make one by one.
var drawn = map[[2]any][]float64{}

func uniform(purpose string, clock tensorops.Clock, index int) float64 {
	key := [2]any{purpose, clock}
	if index >= len(drawn[key]) {
		drawn[key] = drawsOf(0).Uniform(purpose, clock, index+64)
	}
	return drawn[key][index]
}

func (p plainLinks) awake(i int) bool {
	return p.clock.Round == 0 || uniform("sleep", tensorops.Clock{Round: p.clock.Round}, i) < 1-p.Sleep
}

// delivers reports whether the arc from j to i does.
func (p plainLinks) delivers(i, j int) bool {
	k := slices.IndexFunc(p.Arcs, func(a network.Arc) bool { return a.To == i && a.From == j })
	if p.clock.Round == 0 {
		return true
	}
	if p.Frames != nil && !slices.Contains(p.Frames[(p.clock.Round-1)%len(p.Frames)], p.Arcs[k].Edge) {
		return false
	}
	if !p.Asymmetric {
		k = p.Arcs[k].Edge
	}
	return p.awake(i) && p.awake(j) && uniform("drop", p.clock, k) < 1-p.Drop
}

// impairedCopies returns n on ideal links, and with each way of losing messages.
func impairedCopies(n *network.Network) map[string]*network.Network {
	copies := map[string]*network.Network{}
	for name, impairments := range map[string]network.Impairments{
		"ideal": {}, "drop": {Drop: 0.3}, "one-way": {Drop: 0.3, Asymmetric: true}, "sleep": {Sleep: 0.25, Drop: 0.1}, "sequence": {},
	} {
		c := *n
		if c.Impairments, copies[name] = impairments, &c; name == "sequence" {
			c.Frames = make([][]int, 2)
			for k := range c.Edges {
				c.Frames[k%2] = append(c.Frames[k%2], k)
			}
		}
	}
	return copies
}

// A line is a statement of a random program.
type line struct {
	head            string // a variable, "if" or "for"
	value           *equation.Expr
	body, otherwise []line
}

// A writer makes up programs over the vectors x, y and u, the number s and the link variable z.
type writer struct {
	*rand.Rand
	text  strings.Builder
	flips map[*equation.Expr]int
}

func (w *writer) pick(depth int, leaves, forms []string) string {
	if depth == 0 {
		return leaves[w.IntN(len(leaves))]
	}
	var text string
	for _, r := range forms[w.IntN(len(forms))] {
		if part := map[rune]func(int) string{'V': w.vector, 'E': w.onLinks, 'N': w.number, 'C': w.condition}[r]; part != nil {
			text += part(w.IntN(depth))
		} else {
			text += string(r)
		}
	}
	return text
}

func (w *writer) vector(depth int) string {
	return w.pick(depth, []string{"x", "y", "u"}, []string{
		"(V - V/2)", "tanh(N*V)", "mix(V)", "neighbour_sum(V)/3", "link_sum(E)/3", "median(V)", "trimmed_mean(V, 1)", "trimmed_mean(V, 0)",
		"link_largest(E, 2)", "server(V, C)", "server(V, id + 1)", "held(V, C)", "grad(V)", "where(C, V, V)",
	})
}

func (w *writer) onLinks(depth int) string {
	return w.pick(depth, []string{"z", "neighbour(x)"}, []string{"neighbour(V)", "swap(E)", "weight*E", "(E - V)", "arrived*V", "E/(1 + norm(E))"})
}

func (w *writer) number(depth int) string {
	return w.pick(depth, []string{"s", "id", "t"}, []string{"norm(V)", "mix(N)", "link_sum(sum(E))", "server(N)"})
}

func (w *writer) condition(int) string {
	return []string{"flip(0.6)", "t % 2", "(t % 3 == 1)", "(id + t) % 3", "(id > 1)"}[w.IntN(5)]
}

func (w *writer) parsed(text string) *equation.Expr {
	e, _ := equation.Parse(text)
	var number func(e *equation.Expr)
	number = func(e *equation.Expr) {
		for _, arg := range e.Args {
			number(arg)
		}
		if e.Name == "flip" {
			w.flips[e] = len(w.flips) + 1
		}
	}
	number(e)
	return e
}

func (w *writer) lines(count, depth int) (lines []line) {
	for range count {
		head := []string{"x", "x", "y", "u", "s", "z", "if", "if", "for"}[w.IntN(6+3*min(depth, 1))]
		var value string
		switch head {
		case "if":
			value = w.condition(0)
		case "for":
			value = fmt.Sprint(w.IntN(3))
		case "s":
			value = "tanh(" + w.number(2) + ")"
		case "z":
			value = w.onLinks(2)
		default:
			value = head + "/2 + " + w.vector(2)
		}
		l := line{head: head, value: w.parsed(value)}
		if len(head) == 1 {
			fmt.Fprintf(&w.text, "%s = %s\n", head, value)
		} else {
			fmt.Fprintf(&w.text, "%s %s {\n", head, value)
			if l.body = w.lines(1+w.IntN(2), depth-1); head == "if" && w.IntN(2) == 0 {
				w.text.WriteString("} else {\n")
				l.otherwise = w.lines(1, depth-1)
			}
			w.text.WriteString("}\n")
		}
		lines = append(lines, l)
	}
	return lines
}

// An interpreter runs a program one agent, link and coordinate at a time.
type interpreter struct {
	plainLinks
	centres [][]float64
	flips   map[*equation.Expr]int
	// state maps a variable's name or a call of held, an agent, a neighbour or −1, and a coordinate to a number.
	state, next map[place]float64
	active      []bool
	ticked      bool
}

type place struct {
	variable any
	i, j, c  int
}

const plainDim = 2

func (p *interpreter) hears(i, j int) bool { return p.active[i] && p.active[j] && p.delivers(i, j) }

func (p *interpreter) eval(e *equation.Expr, i, j, c int) float64 {
	if e.Kind == equation.Number {
		return e.Number
	}
	arg := func(k int) float64 { return p.eval(e.Args[k], i, j, c) }
	truth := func(holds bool) float64 { return map[bool]float64{true: 1}[holds] }
	switch e.Name {
	case "x", "y", "u", "s":
		return p.state[place{e.Name, i, -1, c}]
	case "z":
		return p.state[place{e.Name, i, j, c}]
	case "id":
		return float64(p.Order[i])
	case "t":
		return float64(p.clock.Round)
	case "weight":
		return p.Incoming(i)[slices.IndexFunc(p.Incoming(i), func(a network.Arc) bool { return a.From == j })].Weight
	case "arrived":
		return truth(p.hears(i, j))
	case "+":
		return arg(0) + arg(1)
	case "-":
		return arg(0) - arg(1)
	case "*":
		return arg(0) * arg(1)
	case "/":
		return arg(0) / arg(1)
	case "%":
		return math.Mod(arg(0), arg(1))
	case "==":
		return truth(arg(0) == arg(1))
	case ">":
		return truth(arg(0) > arg(1))
	case "tanh":
		return math.Tanh(arg(0))
	case "where":
		return arg(2 - int(truth(arg(0) != 0)))
	case "norm":
		return math.Hypot(p.eval(e.Args[0], i, j, 0), p.eval(e.Args[0], i, j, 1))
	case "sum":
		return p.eval(e.Args[0], i, j, 0) + p.eval(e.Args[0], i, j, 1)
	case "grad":
		return arg(0) - p.centres[p.Order[i]][c]
	case "flip":
		return truth(uniform(fmt.Sprint("flip ", p.flips[e]), p.clock, i) < arg(0))
	case "held":
		if arg(1) != 0 {
			return arg(0)
		}
		return p.state[place{e, i, -1, c}]
	case "neighbour", "swap":
		if p.hears(i, j) {
			return p.eval(e.Args[0], j, i, c)
		}
		return arg(0)
	}
	return p.gather(e, i, c)
}

// gather evaluates the functions that combine the numbers of several agents or links.
func (p *interpreter) gather(e *equation.Expr, i, c int) (sum float64) {
	at := func(i, j int) float64 { return p.eval(e.Args[0], i, j, c) }
	if e.Name == "server" {
		total := 0.0
		for j := range p.Agents {
			w := 1.0
			if len(e.Args) > 1 {
				w = p.eval(e.Args[1], j, -1, c)
			}
			if p.active[j] {
				sum, total = sum+w*at(j, -1), total+w
			}
		}
		if total == 0 {
			return at(i, -1)
		}
		return sum / total
	}
	var values []float64
	for _, a := range p.Incoming(i) {
		switch {
		case strings.HasPrefix(e.Name, "link_"):
			values = append(values, at(i, a.From))
		case p.hears(i, a.From):
			values = append(values, at(a.From, -1))
		default:
			values = append(values, at(i, -1))
		}
		if last := values[len(values)-1]; e.Name == "mix" {
			sum += a.Weight * last
		} else {
			sum += last
		}
	}
	switch e.Name {
	case "mix":
		return sum + p.Self[i]*at(i, -1)
	case "link_sum", "neighbour_sum":
		return sum
	case "link_largest":
		return slices.Sorted(slices.Values(values))[max(len(values)-2, 0)]
	}
	values = slices.Sorted(slices.Values(append(values, at(i, -1))))
	for trimmed := 0.0; len(values) > 2 && (e.Name == "median" || trimmed < e.Args[1].Number); trimmed++ {
		values = values[1 : len(values)-1]
	}
	sum = 0
	for _, v := range values {
		sum += v / float64(len(values))
	}
	return sum
}

// store sets a variable of the active agents once the statement ends.
func (p *interpreter) store(variable any, e *equation.Expr) {
	for _, a := range p.Arcs {
		j := -1
		if variable == "z" {
			j = a.From
		}
		for c := 0; c < plainDim && p.active[a.To]; c++ {
			p.next[place{variable, a.To, j, c}] = p.eval(e, a.To, j, c)
		}
	}
}

func (p *interpreter) remember(e *equation.Expr) {
	for _, arg := range e.Args {
		p.remember(arg)
	}
	if e.Name == "held" {
		p.store(e, e)
	}
}

// tick starts a new exchange at the first statement of a round, and at the first after either end of a loop.
func (p *interpreter) tick() {
	if !p.ticked {
		p.clock.Tick, p.ticked = p.clock.Tick+1, true
	}
}

func (p *interpreter) run(lines []line) {
	for _, l := range lines {
		switch l.head {
		case "for":
			for range int(l.value.Number) {
				p.ticked = false
				p.run(l.body)
			}
			p.ticked = false
		case "if":
			p.tick()
			outer, yes, no := p.active, slices.Clone(p.active), slices.Clone(p.active)
			for i := range outer {
				holds := p.eval(l.value, i, -1, 0) != 0
				yes[i], no[i] = outer[i] && holds, outer[i] && !holds
			}
			p.active = yes
			if p.run(l.body); l.otherwise != nil {
				p.active = no
				p.tick()
				p.run(l.otherwise)
			}
			p.active = outer
		default:
			p.tick()
			p.next = map[place]float64{}
			p.store(l.head, l.value)
			p.remember(l.value)
			for at, number := range p.next {
				p.state[at] = number
			}
		}
	}
}

func TestRandomProgramsMatchAPlainInterpreter(t *testing.T) {
	const rounds = 4
	programs := uint64(40)
	if testing.Short() {
		programs = 4
	}
	base := buildNetwork(t, network.Spec{Kind: "barabasi-albert", Agents: 7})
	centres := [][]float64{{1, -3}, {2, 2}, {0, 0.5}, {-0.25, 4}, {3, -1}, {-2, 1}, {0.75, 0}}
	problem := buildProblem(t, problems.Quadratic{Centres: centres, Start: centres}, base)
	for seed := range programs {
		w := &writer{Rand: rand.New(rand.NewPCG(seed, 1)), flips: map[*equation.Expr]int{}}
		w.text.WriteString("u = y\n")
		lines := slices.Concat([]line{{head: "u", value: w.parsed("y")}}, w.lines(5, 3))
		last := "x + y + u + s + link_sum(z)"
		lines = append(lines, line{head: "x", value: w.parsed(last)})
		solver := Custom{Init: "y = 0*x; s = 0; z = 0*neighbour(x)", Update: w.text.String() + "x = " + last}
		for name, n := range impairedCopies(base) {
			p := &interpreter{plainLinks: plainLinks{Network: n}, centres: centres, flips: w.flips, state: map[place]float64{}}
			want := make([][]float64, n.Agents)
			for round := 0; round <= rounds; round++ {
				p.clock, p.ticked, p.active = tensorops.Clock{Round: round, Tick: -1}, false, nil
				for i := range want {
					if p.active = append(p.active, p.awake(i)); round == 0 {
						p.state[place{"x", i, -1, 0}], p.state[place{"x", i, -1, 1}] = centres[n.Order[i]][0], centres[n.Order[i]][1]
					}
				}
				if round > 0 {
					p.run(lines)
				}
			}
			for i := range want {
				want[i] = []float64{p.state[place{"x", i, -1, 0}], p.state[place{"x", i, -1, 1}]}
			}
			if !t.Run(fmt.Sprint(seed, " ", name), func(t *testing.T) {
				closeIterates(t, trial{solver: solver, net: n, problem: problem, rounds: rounds}.run(t)[0].x, want, 1e-7)
			}) {
				t.Fatalf("the program:\n%s", solver.Update)
			}
		}
	}
}
