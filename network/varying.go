package network

import (
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

func init() {
	register("one-peer-exponential", "agents", "In successive rounds, each agent sends to the one 1, 2, 4, … places on around a circle.", false, onePeerExponential)
	register("one-peer-hypercube", "agents", "In successive rounds, agents pair up along each dimension of a hypercube.", false, onePeerHypercube)
	register("random-matching", "agents degree", "In each round, the agents pair up at random.", true, randomMatching)
}

// dealBy puts each edge in the frame that frameOf gives, and gives each frame its own weights.
func (d *draft) dealBy(frames int, frameOf func(k int, e Edge) int) (*draft, error) {
	if err := checkFrames(frames, len(d.Edges)); err != nil {
		return nil, err
	}
	d.frames, d.perFrame = make([][]int, max(frames, 1)), true
	for k, e := range d.Edges {
		f := frameOf(k, e)
		d.frames[f] = append(d.frames[f], k)
	}
	return d, nil
}

// onePeerExponential is the graph of Ying et al., "Exponential Graph is Provably
// Efficient for Decentralized Deep Training".
func onePeerExponential(s Spec, r *rand.Rand) (*draft, error) {
	s.Directed = true
	d, err := exponential(s, r)
	if err != nil {
		return nil, err
	}
	return d.dealBy(bits.Len(uint(s.Agents-1)), func(_ int, e Edge) int {
		return bits.TrailingZeros(uint((e.To - e.From + s.Agents) % s.Agents))
	})
}

func onePeerHypercube(s Spec, r *rand.Rand) (*draft, error) {
	d, err := hypercube(s, r)
	if err != nil {
		return nil, err
	}
	return d.dealBy(bits.Len(uint(s.Agents-1)), func(_ int, e Edge) int { return bits.TrailingZeros(uint(e.From ^ e.To)) })
}

// matchings is the default number of matchings to draw from. A round takes time in proportion to it.
const matchings = 32

// randomMatching takes some days of a round-robin tournament among the agents in
// random order. Over all its days each pair meets once. With an odd number of
// agents, one sits out each day.
func randomMatching(s Spec, r *rand.Rand) (*draft, error) {
	days := s.Agents - 1 + s.Agents%2
	count, err := s.wholeDegree(min(days, matchings), 1)
	if err != nil {
		return nil, err
	}
	if count > maxFrames {
		return nil, schema.Errorf("degree", "is the number of matchings, and at most %d are allowed", maxFrames)
	}
	d, err := s.newDraft(float64(count) * float64(s.Agents/2))
	if err != nil {
		return nil, err
	}
	seats := r.Perm(s.Agents)
	for _, day := range slices.Sorted(slices.Values(r.Perm(days)[:count])) {
		if days < s.Agents {
			d.link(seats[day], seats[days])
		}
		for k := 1; 2*k < days; k++ {
			d.link(seats[(day+k)%days], seats[(day-k+days)%days])
		}
	}
	d.shuffled = true
	return d.dealBy(count, func(k int, _ Edge) int { return k / (s.Agents / 2) })
}
