package grid

import (
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/tensorops"
)

const (
	// A team shares a sum from so many terms on, if it has partial sums.
	sharedSum = 64
	// Tiles pay for their trip through memory from so many terms on.
	tiledSum = 8
	// So many terms in a tile take about as long as an element that passes through memory.
	termsOfEffort = 16
)

// chooseStrategy is the table of ways to compute a product. Those that set compute fuse with other tasks.
func (g *graph) chooseStrategy(t *task) {
	p := t.node.Product
	rows, partial := p.Rows.Size()/max(p.Owners.Rows(), 1), p.Partials(g.Program.Precision) > 1
	lanesShare := p.Matrix != nil && !p.Drawn && g.fullWidth() > 1
	switch {
	case sparseRows(p) && p.Result == tensorops.FactorY:
		t.compute, t.run, t.single = (*writer).alongSparseRow, 1, p.Drawn
	case sparseRows(p) && p.Drawn:
		t.compute, t.run, t.single = (*writer).overDrawnSparseRows, 1, true
	case sparseRows(p):
		t.compute, t.run = (*writer).alongSparseColumn, 1
	case p.Result == tensorops.FactorW && p.Outputs > 1 && rows >= tiledSum:
		t.alone, t.effort = (*writer).tilesOfWeights, rows/termsOfEffort
	case p.Result == tensorops.FactorW:
		t.compute, t.run = (*writer).alongColumns, p.Inputs
	case partial && p.Inputs >= sharedSum,
		p.Result == tensorops.FactorA && p.Outputs >= tiledSum && rows > 1,
		!partial && lanesShare && p.Inputs >= tiledSum && p.Rows.Dim == 1 && rows > 1:
		t.alone, t.effort = (*writer).tilesOfRows, termsOf(p)/termsOfEffort
	case partial: // whose sums fill the registers
		t.compute, t.run = (*writer).alongRows, 1
	default:
		if t.compute = (*writer).alongRows; columnsOf(p) > 1 {
			t.run = columnsOf(p)
		}
	}
}

func sparseRows(p *tensorops.Product) bool { return p.Matrix != nil && p.Matrix.Starts != nil }

// columnsOf returns the number of elements in each row of Y or A, and termsOf that of the terms in each of those.
func columnsOf(p *tensorops.Product) int {
	if p.Result == tensorops.FactorA {
		return p.Inputs
	}
	return p.Outputs
}

func termsOf(p *tensorops.Product) int { return p.Inputs + p.Outputs - columnsOf(p) }

// firstRows returns where the rows of each owner begin, and those of the last end.
func firstRows(p *tensorops.Product) []int { return sequence(p.Owners.Rows()+1, p.First) }

// ownerIn returns the owner of the current row of Y or A.
func (w *writer) ownerIn(p *tensorops.Product) ir.Int {
	if p.Rows.Domain == p.Owners {
		return w.row
	}
	return w.ownerOf(p.Rows.Domain, w.row)
}

// weightsOf returns an owner's W in x.
func (w *writer) weightsOf(p *tensorops.Product, x *task, owner ir.Int) view {
	return w.rowOf(x, owner).plus(p.Offset)
}

// factorA returns the elements of a dense A.
func (w *writer) factorA(t *task) view {
	if m := t.node.Product.Matrix; m != nil {
		return w.numbers(m.Values)
	}
	return w.tensor(t.args[1])
}

// storedRow returns where A has a row of the product: in all lanes, or in each.
func (w *writer) storedRow(t *task, row ir.Int) []ir.Int {
	switch p := t.node.Product; {
	case p.Drawn:
		return w.drawnRow(p, t.args[1], row)
	case p.Matrix != nil && p.Matrix.Common:
		_, row = w.Divide(row, p.Rows.Dim)
	}
	return []ir.Int{row}
}

func (w *writer) drawnRow(p *tensorops.Product, draws *task, row ir.Int) []ir.Int {
	draw, further := w.Divide(row, p.Rows.Dim)
	rows := w.drawn(draws, draw)
	for l := range rows {
		rows[l] = w.Step(further, rows[l], p.Rows.Dim)
	}
	return rows
}

// start returns the numbers from which the sums begin, for so many rows from a stored one on, with so many columns.
func (w *writer) start(p *tensorops.Product, stored []ir.Int, rows, columns int) pack {
	if p.Biased && p.Matrix.Bias != nil {
		return w.weights(p.Matrix.Bias).apart(0).from(stored...).gather(rows, columns)
	}
	return slices.Repeat(pack{w.MinusZero()}, rows*columns*w.width)
}

// A contraction is the sums for some rows and adjacent columns of Y or A, as [row][column][lane].
// Its views run along the terms, and the columns are the coordinates of the weights.
type contraction struct {
	rows    []view
	weights view
	columns int
}

// factors returns the two arguments of Y or A for an owner: all rows one after another, and the weights from the column
// unit·first on.
func (w *writer) factors(t *task, owner, first ir.Int, unit int) (rows, weights view) {
	p := t.node.Product
	if p.Result == tensorops.FactorA {
		return w.tensor(t.args[0]), w.weightsOf(p, t.args[1], owner).skip(unit, first).every(p.Inputs)
	}
	return w.factorA(t), w.weightsOf(p, t.args[0], owner).skip(unit*p.Inputs, first).apart(p.Inputs)
}

func (c *contraction) views() []*view {
	views := []*view{&c.weights}
	for i := range c.rows {
		views = append(views, &c.rows[i])
	}
	return views
}

// addTerms adds the next n terms of c to the sums, to each in turn.
func (w *writer) addTerms(sums []pack, c contraction, n int) {
	weights, size := c.weights.gather(n, c.columns), c.columns*w.width
	for r, row := range c.rows {
		terms := row.gather(n, 1)
		for k := range n {
			term := slices.Repeat(terms[k*w.width:][:w.width], c.columns)
			w.accumulate(sums[k%len(sums)][r*size:][:size], term, weights[k*size:])
		}
	}
}

// inTurn returns start plus so many terms, in their order.
func (w *writer) inTurn(c contraction, terms int, start pack) pack {
	sums, depth := []pack{w.fresh(start)}, w.fullAccess()
	w.length = len(start) / w.width * depth // by which the size of the code is judged
	w.each(count{fixed: terms / depth}, depth, func() { w.addTerms(sums, c, depth) }, c.views()...)
	w.addTerms(sums, c, terms%depth)
	w.length /= depth
	return sums[0]
}

// inPartials returns the sums of so many terms by way of [tensorops.Product.Partials]. Each member of a team has
// depth adjacent ones of those. Unless it is alone, depth must divide the terms.
func (w *writer) inPartials(c contraction, terms, partials, depth int, member ir.Int) pack {
	sums, team := make([]pack, min(depth, terms)), partials/depth
	for k := range sums {
		sums[k] = w.fresh(slices.Repeat(pack{w.MinusZero()}, len(c.rows)*c.columns*w.width))
	}
	for _, v := range c.views() {
		*v = v.skip(depth, member)
	}
	if terms >= partials {
		turns := count{varying: w.Number(terms / partials)}
		w.each(turns, partials, func() { w.addTerms(sums, c, depth) }, c.views()...)
	}
	if rest := terms % partials; rest > 0 {
		w.If(member, ir.Less, ir.Imm(divideUp(rest, depth)), func() { w.addTerms(sums, c, min(rest, depth)) })
	}
	for half := team / 2; half > 0; half /= 2 {
		for _, s := range slices.Concat(sums...) {
			w.ApplyTo(s, ir.Add, s, w.Exchange(s, half))
		}
	}
	for half := depth / 2; half > 0; half /= 2 {
		for k := 0; k < half && k+half < len(sums); k++ {
			w.add(sums[k], sums[k+half])
		}
	}
	return sums[0]
}

// alongRows returns a pack of Y or A: some columns of one row, or some rows if each has one.
func (w *writer) alongRows(t *task) pack {
	p := t.node.Product
	columns := min(w.length, columnsOf(p))
	row, first := w.Divide(w.Times(w.piece, w.length/columns), columnsOf(p)/columns)
	all, weights := w.factors(t, w.ownerIn(p), first, columns)
	c, stored, terms := contraction{weights: weights, columns: columns}, w.storedRow(t, row), termsOf(p)
	all = all.skip(terms, stored...)
	for r := range w.length / columns {
		c.rows = append(c.rows, all.plus(r*terms))
	}
	if partials := p.Partials(w.Program.Precision); partials > 1 {
		return w.inPartials(c, terms, partials, partials, w.Number(0))
	}
	return w.inTurn(c, terms, w.start(p, stored, len(c.rows), columns))
}

// alongColumns returns a pack of W.
func (w *writer) alongColumns(t *task) pack {
	output, first := w.Divide(w.inRow, t.node.Product.Inputs/w.length)
	return w.overRows(t, w.row, w.tensor(t.args[0]).from(output), w.factorA(t).skip(w.length, first), 1, w.length)
}

// overRows returns some of an owner's W, as [output][input][lane]. The views of Y and A begin at those columns.
func (w *writer) overRows(t *task, owner ir.Int, y, a view, outputs, inputs int) pack {
	p, size := t.node.Product, inputs*w.width
	w.length = outputs * inputs
	sums := w.fresh(w.filled(w.MinusZero()))
	row, n := w.span(firstRows(p), owner)
	y, a = y.every(p.Outputs).from(row), a.every(p.Inputs)
	add := func(a view) {
		terms, weights := a.gather(1, inputs), y.gather(1, outputs)
		for o := range outputs {
			w.accumulate(sums[o*size:][:size], terms, slices.Repeat(weights[o*w.width:][:w.width], inputs))
		}
	}
	if p.Drawn {
		w.each(n, 1, func() {
			add(a.from(w.storedRow(t, row)...))
			w.Advance(row, 1)
		}, &y)
		return sums
	}
	a = a.from(w.storedRow(t, row)...)
	w.each(n, 1, func() { add(a) }, &y, &a)
	return sums
}
