package network

import (
	"math"

	"github.com/batchsolve/batchsolve/internal/numeric/seeded"
)

// A Description gives the size and the [Spectrum] of a network. An eigenvalue
// that is unknown is nil, and a note says why.
type Description struct {
	Agents   int  `json:"agents"`
	Edges    int  `json:"edges"`
	Directed bool `json:"directed"`
	// Components of a digraph are the strongly connected ones.
	Components       int      `json:"components"`
	LargestComponent int      `json:"largest_component"`
	Weights          string   `json:"weights"`
	Lambda2          *float64 `json:"lambda2,omitempty"`
	LambdaMin        *float64 `json:"lambda_min,omitempty"`
	Beta             *float64 `json:"beta,omitempty"`
	// BetaSlack is how far Beta may be above the least that any weights give, if they were searched for.
	BetaSlack *float64 `json:"beta_slack,omitempty"`
	Fiedler   *float64 `json:"fiedler,omitempty"`
	Notes     []string `json:"notes,omitempty"`
	// CutShort says that a thorough description may have more of the eigenvalues.
	CutShort bool `json:"-"`
}

// largeEdges is the size from which a search for eigenvalues takes seconds, even where it converges well.
const largeEdges = 500_000

// Describe describes the first instance of s. Unlike [Spec.Build], it accepts a
// network that is not connected. Unless it is to be thorough, it spends about as
// long on the eigenvalues of a network with over 500,000 edges as on reading it.
func Describe(s Spec, seed uint64, thorough bool) (Description, error) {
	s, err := s.complete()
	if err != nil {
		return Description{}, err
	}
	d, err := s.draft(seed, 0)
	if err != nil {
		return Description{}, err
	}
	parts := d.components()
	if s.LargestComponent && parts.count > 1 {
		d.keepLargest(parts)
		parts.count = 1
	}
	if s.Sequence != nil && s.Sequence.Count > 0 && s.PerFrame != nil && d.frames == nil {
		if err := d.deal(s.Sequence.Count, seeded.Rand(seed, 0, "sequence")); err != nil {
			return Description{}, err
		}
	}
	// A brief search does not repay the time to find a good order.
	order, work := identity(d.Agents), quickWork
	if thorough || len(d.Edges) <= largeEdges {
		order, work = d.localOrder(), thoroughWork
	}
	n, err := s.finish(d, order)
	if err != nil {
		return Description{}, err
	}
	return n.describe(parts, work), nil
}

func (n *Network) describe(parts partition, work float64) Description {
	spectrum := n.eigenvalues(work)
	if spectrum.err != nil {
		n.Notes = append(n.Notes, spectrum.err.Error())
	}
	known := func(x float64) *float64 {
		if math.IsNaN(x) {
			return nil
		}
		return &x
	}
	return Description{
		Agents: n.Agents, Edges: len(n.Edges), Directed: n.Directed, Weights: n.Rule, Notes: n.Notes,
		Components: parts.count, LargestComponent: len(parts.largest),
		Lambda2: known(spectrum.Lambda2), LambdaMin: known(spectrum.LambdaMin),
		Beta: known(spectrum.Beta), BetaSlack: n.slack, Fiedler: known(spectrum.Fiedler),
		CutShort: work < thoroughWork && spectrum.brackets != nil,
	}
}
