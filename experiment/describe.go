package experiment

import (
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/network"
)

// DescribeNetwork is [network.Describe] for the network and the seed of s, which
// needs no other key. Errors name the line of the spec.
func (s *Spec) DescribeNetwork(thorough bool) (network.Description, error) {
	seed := uint64(1)
	if s.Seed != nil {
		seed = *s.Seed
	}
	d, err := network.Describe(s.Network, seed, thorough)
	return d, s.locate(schema.Under("network", err))
}
