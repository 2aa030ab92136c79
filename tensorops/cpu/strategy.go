package cpu

import (
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/native"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A strategy is a way to compute products. All give the same bits.
type strategy struct {
	// kind is dense for those that read a copy of the matrix in blocks, and otherwise indexed.
	kind  kind
	suits func(p product) bool
	// price estimates the time, in operations on a vector.
	price func(p product) float64
	// calls are for a task that is in no loop.
	calls func(l *lowering, s *stage, t *task) []call
}

// A product takes the first of the strategies that suits it.
var strategies = []*strategy{acrossAgents, reducing, expanding, inBlocks, inTiles, bySigns, byMasks, byEntries, plainly}

var acrossAgents, reducing, expanding, inBlocks, inTiles, bySigns, byMasks, byEntries, plainly = new(strategy),
	new(strategy), new(strategy), new(strategy), new(strategy), new(strategy), new(strategy), new(strategy), new(strategy)

// Their functions compare strategies, so they cannot stand in the declaration.
func init() {
	// Whole matrices of short rows: loop_across.go, loop_dense.go and product_blocks.go.
	*acrossAgents = strategy{dense, suitsAcross, priceAcross, (*lowering).acrossCalls}
	*reducing = strategy{dense, suitsReducing, priceBlocks, (*lowering).blocksCalls}
	*expanding = strategy{dense, suitsExpanding, priceBlocks, (*lowering).blocksCalls}
	*inBlocks = strategy{dense, product.small, priceBlocks, (*lowering).blocksCalls}
	// Long rows, bulky samples, several outputs, and rows that are tensors: product_tiles.go.
	*inTiles = strategy{indexed, suitsTiles, priceTiles, (*lowering).tilesCalls}
	// Sparse rows, and drawn short ones: loop_signs.go, loop_masks.go, loop_entries.go and product_plain.go.
	*bySigns = strategy{indexed, suitsSigns, priceEntries, (*lowering).signsCalls}
	*byMasks = strategy{indexed, suitsMasks, priceEntries, (*lowering).masksCalls}
	*byEntries = strategy{indexed, suitsEntries, priceEntries, (*lowering).entriesCalls}
	*plainly = strategy{indexed, func(product) bool { return true }, priceEntries, (*lowering).plainCalls}
}

// A target is what code is made for.
type target struct {
	packing
	// set is nil where there are no loops.
	set *native.InstructionSet
	// width is the number of elements in a whole vector.
	width int
	*findings
}

// A product is a node of OpProduct on a target.
type product struct {
	*tensorops.Product
	target
	node *tensorops.Node
	// occasional is set in a routine that runs only now and then, or on a few rows.
	occasional bool
	// height is the number of rows of each owner, or uneven.
	height int
}

const uneven = -1

func (t target) product(n *tensorops.Node, occasional bool) product {
	p := product{Product: n.Product, target: t, node: n, occasional: occasional}
	p.height = p.Rows.Size() / max(p.Owners.Rows(), 1)
	for owner := 0; owner < p.Owners.Rows() && p.Rows.Domain != p.Owners; owner++ {
		if p.First(owner) != owner*p.height {
			p.height = uneven
			break
		}
	}
	return p
}

func (p product) strategy() *strategy {
	return strategies[slices.IndexFunc(strategies, func(s *strategy) bool { return s.suits(p) })]
}

// transposed reports whether the sums run over the rows.
func (p product) transposed() bool { return p.Result == tensorops.FactorW }

// small reports whether p takes all of a dense matrix of short rows, for one output, and may read copies of it.
func (p product) small() bool { return isSmall(p.Product) }

func isSmall(p *tensorops.Product) bool {
	return p.InTurn() && p.Matrix.Starts == nil && !p.Drawn && !isBulky(p)
}

// isBulky reports whether p has so many samples that its gradient had better read them from memory only once.
func isBulky(p *tensorops.Product) bool {
	const values, rowsEach = 1 << 20, 32
	tall := p.Rows.Domain != p.Owners && p.Rows.Size() > rowsEach*p.Owners.Rows()
	return tall && len(p.Matrix.Values) > values && p.Matrix.Bias == nil
}

// vectors returns the number of vectors that so many elements of a row fill.
func (t target) vectors(elements int) float64 {
	if !t.oneLane() {
		return float64(elements)
	}
	return float64(divideUp(elements, t.width))
}

func divideUp(a, b int) int { return (a + b - 1) / b }
