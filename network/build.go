package network

import (
	"cmp"
	"fmt"

	"github.com/batchsolve/batchsolve/internal/numeric/seeded"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

// Build returns the network of one instance. It is connected, and strongly so
// if it is directed. Only its arguments and the files decide the result.
func (s Spec) Build(seed uint64, instance int) (*Network, error) {
	s, err := s.complete()
	if err != nil {
		return nil, err
	}
	d, err := s.draft(seed, instance)
	if err != nil {
		return nil, err
	}
	if parts := d.components(); parts.count > 1 {
		if !s.LargestComponent {
			return nil, s.disconnected(d, parts)
		}
		d.keepLargest(parts)
	}
	if s.Sequence != nil && s.Sequence.Count > 0 {
		if d.frames != nil {
			return nil, schema.Errorf("sequence", "does not apply to kind %s, which varies in time by itself; remove it", s.Kind)
		}
		if err := d.deal(s.Sequence.Count, seeded.Rand(seed, instance, "sequence")); err != nil {
			return nil, err
		}
	}
	n, err := s.finish(d, d.localOrder())
	if err == nil && s.Attack != nil {
		err = schema.Under("attack", s.Attack.place(n, seeded.Rand(seed, instance, "attackers")))
	}
	if err != nil {
		return nil, err
	}
	return n, nil
}

// complete checks the values of s and fills in its defaults.
func (s Spec) complete() (Spec, error) {
	if len(s.Mixing) > 0 {
		s.Weights = cmp.Or(s.Weights, given)
	}
	return schema.Complete(s)
}

// draft returns the graph of a completed spec, connected or not.
func (s Spec) draft(seed uint64, instance int) (*draft, error) {
	listed := s.Sequence != nil && len(s.Sequence.Graphs) > 0
	if s.Sequence != nil && listed == (s.Sequence.Count > 0) {
		return nil, schema.Errorf("sequence", "needs either a number of frames or a list of graphs")
	}
	if err := atMostOne(choice{"kind", s.Kind != ""}, choice{"file", s.File != ""}, choice{"edges", len(s.Edges) > 0},
		choice{"mixing", len(s.Mixing) > 0}, choice{"sequence", listed}, choice{"Graph", s.Graph != nil}, choice{"Matrix", s.Matrix != nil}); err != nil {
		return nil, err
	}
	if s.Weighted && s.Weights == given {
		return nil, schema.Errorf("weighted", "cannot be combined with weights: given, which takes the values as they are; remove one")
	}
	switch {
	case s.File != "":
		return s.fromFile()
	case len(s.Edges) > 0:
		return s.fromEdges()
	case len(s.Mixing) > 0:
		return s.fromMixing()
	case s.Matrix != nil:
		return s.fromMatrix()
	case s.Weights == given:
		return nil, schema.Errorf("weights", "given needs a file or edges with values, or a matrix")
	case s.Kind != "":
		return s.generate(seeded.Rand(seed, instance, "network"))
	case listed:
		return s.fromSequence()
	case s.Graph != nil:
		return s.fromGraph()
	}
	return nil, schema.Errorf("", "needs a kind, a file or edges, as in {kind: ring, agents: 10}")
}

// finish puts the agents in the given order and weighs the edges.
func (s Spec) finish(d *draft, order []int) (*Network, error) {
	rule := cmp.Or(s.Weights, defaultRule(d.Directed))
	if d.Directed && rule != outDegree && rule != inDegree && rule != given {
		return nil, schema.Errorf("weights", "%s weights need an undirected graph; use out-degree or in-degree, or remove directed", rule)
	}
	if s.Weighted && (rule == fastest || rule == fastestNonnegative) {
		return nil, schema.Errorf("weighted", "cannot be combined with weights: %s, which chooses every weight itself; remove one", rule)
	}
	if err := s.settlePerFrame(d, rule); err != nil {
		return nil, err
	}
	d.renumber(order)
	n := d.network(order, rule)
	n.Impairments = s.Impairments
	return n, nil
}

func (s Spec) disconnected(d *draft, parts partition) error {
	key, what, connected := "", "the network", "connected"
	remedy := "set largest_component: true to keep only that one"
	switch {
	case d.frames != nil:
		key, what = "sequence", "the union of the graphs"
	case s.File != "":
		key, what = "file", s.File
	case len(s.Edges) > 0:
		key = "edges"
	}
	if d.Directed {
		connected = "strongly connected"
	}
	switch {
	case d.draws > 0:
		key, what = "kind", fmt.Sprintf("after %d draws the %s network", d.draws, s.Kind)
		remedy = "ask for more edges, or " + remedy
	case s.Radius > 0 || s.Neighbours > 0:
		remedy = "raise radius or neighbours, or " + remedy
	}
	return schema.Errorf(key, "%s is not %s: it has %d components, the largest with %d of the %d agents; %s",
		what, connected, parts.count, len(parts.largest), d.Agents, remedy)
}
