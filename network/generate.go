package network

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/batchsolve/batchsolve/internal/input/graphfile"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/internal/system/memory"
)

// A Kind is a family of generated networks.
type Kind struct {
	Name, Summary string
	// Aliases are other names that a spec may use.
	Aliases []string
	// Keys are those of [Spec] that the kind takes, besides the weights, sequence and impairments.
	Keys []string
}

type generator struct {
	Kind
	random bool
	// draw gives no loops and no repeated edges.
	draw func(s Spec, r *rand.Rand) (*draft, error)
}

var generators []generator

// register adds a generator. Names and keys are separated by spaces, and names after the first are aliases.
func register(names, keys, summary string, random bool, draw func(Spec, *rand.Rand) (*draft, error)) {
	all := strings.Fields(names)
	generators = append(generators, generator{Kind{all[0], summary, all[1:], strings.Fields(keys)}, random, draw})
}

// Kinds returns the kinds of generated network, ordered by name.
func Kinds() []Kind {
	kinds := make([]Kind, len(generators))
	for i, g := range generators {
		kinds[i] = Kind{g.Name, g.Summary, slices.Clone(g.Aliases), slices.Clone(g.Keys)}
	}
	slices.SortFunc(kinds, func(a, b Kind) int { return cmp.Compare(a.Name, b.Name) })
	return kinds
}

func findGenerator(name string) (generator, bool) {
	for _, g := range generators {
		if g.Name == name || slices.Contains(g.Aliases, name) {
			return g, true
		}
	}
	return generator{}, false
}

// generate draws until the graph is connected, or the allowance of draws is spent.
func (s Spec) generate(r *rand.Rand) (*draft, error) {
	g, ok := findGenerator(s.Kind)
	if !ok {
		var names []string
		for _, kind := range Kinds() {
			names = append(names, kind.Name)
		}
		return nil, schema.Under("kind", schema.Unknown("kind", s.Kind, names))
	}
	if err := s.allowOnly("kind "+s.Kind, g.Keys...); err != nil {
		return nil, err
	}
	if s.Agents == 0 && !slices.Contains(g.Keys, "rows") {
		return nil, schema.Errorf("agents", "is required for kind %s", s.Kind)
	}
	if err := atMostOne(choice{"radius", s.Radius > 0}, choice{"probability", s.Probability > 0},
		choice{"degree", s.Degree > 0}, choice{"edge_count", s.EdgeCount > 0}); err != nil {
		return nil, err
	}
	const maxDraws, minDraws, workAllowed = 1000, 5, 2_000_000
	for draws, work := 1, 0; ; draws++ {
		d, err := g.draw(s, r)
		if err != nil || !g.random {
			return d, err
		}
		d.draws, work = draws, work+d.Agents+len(d.Edges)
		if s.LargestComponent || d.components().count == 1 || draws == maxDraws || draws >= minDraws && work > workAllowed {
			return d, nil
		}
	}
}

// checkSize refuses a network with too many edges, or too large for memory.
func (s Spec) checkSize(edges float64) error {
	if edges > graphfile.MaxEdges {
		return schema.Errorf("agents", "this %s network would have %.0f edges, and the limit is %d; ask for fewer agents or neighbours",
			s.Kind, edges, graphfile.MaxEdges)
	}
	const leastBytes = 100 // that a run takes for each agent and each edge
	if err := memory.Afford(leastBytes * (float64(s.Agents) + edges)); err != nil {
		return schema.Errorf("agents", "this %s network needs %w; ask for fewer agents or neighbours", s.Kind, err)
	}
	return nil
}

// newDraft returns an empty graph with room for the given number of edges, or refuses that many.
func (s Spec) newDraft(edges float64) (*draft, error) {
	if err := s.checkSize(edges); err != nil {
		return nil, err
	}
	return &draft{Graph: Graph{Agents: s.Agents, Directed: s.Directed, Edges: make([]Edge, 0, int(edges))}}, nil
}

func (d *draft) link(from, to int) { d.Edges = append(d.Edges, Edge{from, to}) }

// pairs returns the number of possible edges.
func (s Spec) pairs() int64 {
	n := int64(s.Agents)
	if s.Directed {
		return n * (n - 1)
	}
	return n * (n - 1) / 2
}

// wantedEdges returns the number of edges that edge_count or degree asks for.
// The default degree, 2 ln n + 1, is twice the threshold at which random graphs become connected.
func (s Spec) wantedEdges() (float64, error) {
	most := float64(s.Agents - 1)
	switch {
	case int64(s.EdgeCount) > s.pairs():
		return 0, schema.Errorf("edge_count", "%d agents have at most %d edges", s.Agents, s.pairs())
	case s.EdgeCount > 0 && s.EdgeCount < s.Agents-1 && !s.LargestComponent:
		return 0, schema.Errorf("edge_count", "%d agents need at least %d edges to be connected", s.Agents, s.Agents-1)
	case s.EdgeCount > 0:
		return float64(s.EdgeCount), nil
	case s.Degree > most:
		return 0, s.tooManyNeighbours("degree")
	}
	edges := cmp.Or(s.Degree, min(2*math.Log(float64(s.Agents))+1, most)) * float64(s.Agents)
	if !s.Directed {
		edges /= 2
	}
	return edges, nil
}

// wholeDegree returns the degree of a regular graph, which must be a multiple of step.
func (s Spec) wholeDegree(fallback, step int) (int, error) {
	switch {
	case s.Degree == 0:
		return fallback, nil
	case s.Degree >= float64(s.Agents):
		return 0, s.tooManyNeighbours("degree")
	case math.Mod(s.Degree, 1) != 0:
		return 0, schema.Errorf("degree", "must be a whole number for kind %s", s.Kind)
	case int(s.Degree)%step != 0:
		return 0, schema.Errorf("degree", "must be even for kind %s with %d agents", s.Kind, s.Agents)
	}
	return int(s.Degree), nil
}

func (s Spec) tooManyNeighbours(key string) error {
	return schema.Errorf(key, "each of %d agents has at most %d neighbours", s.Agents, s.Agents-1)
}
