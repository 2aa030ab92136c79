package tensorops

import (
	"math"
	"slices"
)

// Resembles reports whether c and other differ at most in the contents of their tables, dense and sparse matrices,
// as the routines of an experiment's instances often do. A routine with a [Confinement] resembles none.
func (c Code) Resembles(other Code) bool {
	if c.Confinement != nil || other.Confinement != nil || !slices.EqualFunc(c.Nodes, other.Nodes, alike) {
		return false
	}
	counterparts, domains := make(map[*Node]*Node, len(c.Nodes)), [][2]*Domain{{Global, Global}}
	sameNode := func(a, b *Node) bool { return counterparts[a] == b }
	sameDomain := func(a, b *Domain) bool {
		i := slices.IndexFunc(domains, func(pair [2]*Domain) bool { return pair[0] == a || pair[1] == b })
		if i < 0 {
			domains = append(domains, [2]*Domain{a, b})
		}
		return i < 0 || domains[i] == [2]*Domain{a, b}
	}
	for i, a := range c.Nodes {
		b := other.Nodes[i]
		if !slices.EqualFunc(a.Args, b.Args, sameNode) || !sameDomain(a.Domain, b.Domain) || !sameDomain(a.Domain.Root(), b.Domain.Root()) {
			return false
		}
		counterparts[a] = b
	}
	sameStore := func(a, b Store) bool { return a.Var == b.Var && sameNode(a.Node, b.Node) }
	return slices.EqualFunc(c.Stores, other.Stores, sameStore) && slices.EqualFunc(c.Emits, other.Emits, sameNode)
}

// alike compares two nodes without their arguments.
func alike(a, b *Node) bool {
	return a.Op == b.Op && a.Dim == b.Dim && a.Domain.digest == b.Domain.digest && a.Index == b.Index &&
		math.Float64bits(a.Number) == math.Float64bits(b.Number) && a.Purpose == b.Purpose && len(a.Table) == len(b.Table) &&
		(a.content == b.content || a.Op == OpTable || a.Op == OpDense || a.Op == OpSparse)
}
