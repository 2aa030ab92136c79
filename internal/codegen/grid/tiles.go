package grid

import (
	"math"
	"math/bits"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/tensorops"
)

// In a large product a thread keeps a tile of sums in registers, so that each number which it loads serves many.

const (
	// The most bytes in the sums of a tile, and the most rows or columns.
	tileBytes, tileSide = 256, 16
	// The sums of a tile do not wait for each other, so it takes fewer threads by this factor to keep a device busy.
	tileSlack = 2
)

// A tiling gives a thread so many rows, columns and lanes of a result, and so many adjacent terms at a time.
type tiling struct{ rows, columns, width, depth int }

// bestTiling returns the tiling of least cost for a result with so many rows and columns for each owner, among those
// that leave work for so many threads. Cost counts the loads and shuffles for one element's terms.
func (w *writer) bestTiling(t *task, rows, columns, threads int, cost func(tiling) float64) (best tiling) {
	p := t.node.Product
	partials, least := p.Partials(w.Program.Precision), math.Inf(1)
	most := max(min(tileSlack*t.shape.Size()*w.Lanes*partials/threads, tileBytes/w.ElementBytes), 1)
	for width := 1; width <= w.fullWidth(); width *= 2 {
		for depth := 1; depth <= min(partials, gcd(p.Inputs, w.fullAccess())); depth *= 2 {
			for r := 1; r <= min(rows, tileSide); r++ {
				for c := 1; c <= min(columns, tileSide) && r*c*width*depth <= most; c++ {
					tiles := float64(divideUp(rows, r)*divideUp(columns, c)) / float64(width)
					if total := tiles * cost(tiling{r, c, width, depth}); total < least {
						best, least = tiling{r, c, width, depth}, total
					}
				}
			}
		}
	}
	return best
}

// loadsOfTensor returns the loads for n adjacent elements of a row, given its length.
func (w *writer) loadsOfTensor(n, length int) int {
	if w.Lanes > 1 {
		return n
	}
	return w.loadsOfMatrix(n, length)
}

func (w *writer) loadsOfMatrix(n, length int) int { return n / gcd(gcd(n, length), w.fullAccess()) }

// loadsOfA is the same for A, in so many lanes.
func (w *writer) loadsOfA(p *tensorops.Product, n, width int) int {
	switch {
	case p.Matrix == nil:
		return w.loadsOfTensor(n, p.Inputs)
	case p.Drawn:
		return width * w.loadsOfMatrix(n, p.Inputs)
	}
	return w.loadsOfMatrix(n, p.Inputs)
}

// A strip is some adjacent places among all, from unit·first on. If their number does not divide
// all, the last strip moves back, and leaves its first few places to the one before.
type strip struct {
	first, overlap ir.Int
	unit           int
}

func (w *writer) strip(number ir.Int, size, all int) strip {
	unit := gcd(size, all)
	if unit == size {
		return strip{first: number, unit: unit}
	}
	nominal := w.Times(number, size/unit)
	first := w.Lesser(nominal, w.Number((all-size)/unit))
	return strip{first, w.Difference(nominal, first), unit}
}

// ifOwn runs body if the strip's i-th unit is its own.
func (w *writer) ifOwn(s strip, i int, body func()) {
	if s.overlap == 0 {
		body()
		return
	}
	w.If(s.overlap, ir.Less, ir.Imm(i+1), body)
}

// storeStrip stores a strip of a row's columns.
func (w *writer) storeStrip(row view, s strip, values pack) {
	row, size := row.skip(s.unit, s.first), s.unit*w.width
	for i := range len(values) / size {
		w.ifOwn(s, i, func() { row.plus(i * s.unit).store(values[i*size:][:size]) })
	}
}

// tilesOfRows returns the job for Y or A. If there are partial sums, a team shares each tile.
func (w *writer) tilesOfRows(t *task, threads int) job {
	p, firsts := t.node.Product, firstRows(t.node.Product)
	partials, terms, columns := p.Partials(w.Program.Precision), termsOf(p), columnsOf(p)
	size := w.bestTiling(t, max(p.Rows.Size()/max(p.Owners.Rows(), 1), 1), columns, threads, func(s tiling) float64 {
		depth := s.depth
		if partials == 1 {
			depth = w.fullAccess()
		}
		loads := s.rows*w.loadsOfA(p, depth, s.width) + s.columns*w.loadsOfTensor(depth, terms)
		if p.Result == tensorops.FactorA {
			loads = s.rows*w.loadsOfTensor(depth, terms) + depth*w.loadsOfTensor(s.columns, columns)
		}
		shuffles := s.rows * s.columns * s.width * partials * (bits.Len(uint(partials/s.depth)) - 1)
		return float64(loads*terms)/float64(depth) + float64(shuffles)
	})

	strips, starts := divideUp(columns, size.columns), make([]int, len(firsts))
	for owner := range p.Owners.Rows() {
		starts[owner+1] = starts[owner] + divideUp(firsts[owner+1]-firsts[owner], size.rows)*strips
	}
	tile := func(unit, member, left ir.Int) {
		owner := w.spanOf(starts, unit)
		band, number := w.Divide(w.Difference(unit, w.lookup(starts, owner)), strips)
		first, end := w.Step(w.lookup(firsts, owner), band, size.rows), w.lookup(firsts[1:], owner)
		s := w.strip(number, size.columns, columns)
		all, weights := w.factors(t, owner, s.first, s.unit)
		c, start := contraction{weights: weights, columns: size.columns}, pack{}
		for r := range size.rows { // those beyond the owner's last repeat that
			stored := w.storedRow(t, w.Lesser(w.Step(w.Number(r), first, 1), w.Step(w.Number(-1), end, 1)))
			c.rows = append(c.rows, all.skip(terms, stored...))
			start = append(start, w.start(p, stored, 1, c.columns)...)
		}
		var sums pack
		if partials > 1 {
			sums = w.inPartials(c, terms, partials, size.depth, member)
		} else {
			sums = w.inTurn(c, terms, start)
		}
		out, held, each := w.memory(t).skip(columns, first), w.Difference(end, first), size.columns*size.width
		w.If(left, ir.Less, ir.Imm(1), func() { w.Set(held, w.Number(0)) })
		w.If(member, ir.Equal, ir.Imm(0), func() {
			for r := range size.rows {
				row := sums[r*each:][:each]
				w.If(held, ir.AtLeast, ir.Imm(r+1), func() { w.storeStrip(out.plus(r*columns), s, row) })
			}
		})
	}
	team := partials / size.depth
	return w.teams(t, p.Owners, starts, size.width, team, func(unit, member, left ir.Int) {
		// A warp exchanges sums as a whole, so it goes on while its first team has a tile.
		_, inWarp := w.Divide(w.Thread(), Warp)
		before, _ := w.Divide(inWarp, team)
		w.If(w.Step(left, before, 1), ir.AtLeast, ir.Imm(1), func() { tile(unit, member, left) })
	})
}

// tilesOfWeights returns the job for W, whose rows are its outputs.
func (w *writer) tilesOfWeights(t *task, threads int) job {
	p := t.node.Product
	size := w.bestTiling(t, p.Outputs, p.Inputs, threads, func(s tiling) float64 {
		loads := w.loadsOfTensor(s.rows, p.Outputs) + w.loadsOfA(p, s.columns, s.width)
		if p.Drawn {
			loads++
		}
		return float64(loads)
	})
	bands, strips := divideUp(p.Outputs, size.rows), divideUp(p.Inputs, size.columns)
	tile := func(unit ir.Int) {
		line, number := w.Divide(unit, strips)
		owner, band := w.Divide(line, bands)
		outputs, inputs := w.strip(band, size.rows, p.Outputs), w.strip(number, size.columns, p.Inputs)
		y, a := w.tensor(t.args[0]).skip(outputs.unit, outputs.first), w.factorA(t).skip(inputs.unit, inputs.first)
		sums, each := w.overRows(t, owner, y, a, size.rows, size.columns), size.columns*size.width
		out := w.memory(t).skip(t.shape.Dim, owner).skip(outputs.unit*p.Inputs, outputs.first)
		for o := range size.rows {
			row := sums[o*each:][:each]
			w.ifOwn(outputs, o/outputs.unit, func() { w.storeStrip(out.plus(o*p.Inputs), inputs, row) })
		}
	}
	starts := sequence(p.Owners.Rows()+1, func(owner int) int { return owner * bands * strips })
	return w.teams(t, p.Owners, starts, size.width, 1, func(unit, _, left ir.Int) {
		w.If(left, ir.AtLeast, ir.Imm(1), func() { tile(unit) })
	})
}
