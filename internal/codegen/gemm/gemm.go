// Package gemm computes the three dense products between rows A[r][i], weights W[o][i] and outputs Y[r][o], in tiles
// whose sums stay in registers. The rows may lie anywhere, as those of a minibatch do, and nothing is packed.
// One call of machine code does the products of many owners, since each may take only a few nanoseconds.
//
// Every instruction set gives the bits of plain.go, which has the order of sums of tensorops.Product.
package gemm

import (
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/native"
	"github.com/batchsolve/batchsolve/internal/system/pages"
)

const lineBytes = 64

// Slack is the number of elements beyond the end of any operand that a product may read.
const Slack = lineBytes / 4

// A Shape gives the sizes of the products, and says how their elements lie in memory.
type Shape struct {
	Inputs, Outputs int
	// Stride is the distance between the elements of W and Y, and Lanes the number of products that lie side by side
	// there. Zero stands for one. Machine code needs both to be one, or both to fill 64 bytes.
	Stride, Lanes int
	// Shared is set if A has single numbers for all lanes. Otherwise it is laid out as W is.
	Shared bool
	// Drawn is set if [Factors] have Draws. Otherwise an owner's rows follow one another.
	Drawn bool
	// InTurn makes Times keep one sum in place of partial ones. It is for one output.
	// Biased then starts that sum from the row's Bias, which is for drawn rows and one lane.
	InTurn, Biased bool
	// Fetches makes Times bring rows into the cache before their turn; see [Factors].
	Fetches bool
}

// An Operand is the address of the first owner's elements, and the bytes from each owner's to the next one's.
type Operand struct {
	At   unsafe.Pointer
	Step int
}

// At returns the operand of a single owner.
func At[F float32 | float64](elements []F) Operand {
	return Operand{At: unsafe.Pointer(unsafe.SliceData(elements))}
}

// plus returns o from so many owners and bytes further on.
func (o Operand) plus(owners, bytes int) Operand {
	return Operand{unsafe.Add(o.At, owners*o.Step+bytes), o.Step}
}

// Factors are the operands of a product for each of some owners, which have equally many rows.
type Factors struct {
	Owners, Rows int
	A, W, Y      Operand
	// Draws has the number in A of each row, as a uint32 at the start of an element like those of Y.
	Draws Operand
	// Bias has a number for each row of A.
	Bias unsafe.Pointer
	// If the shape Fetches, then the rows of all owners, or their draws, follow one another. Times fetches each row
	// while it takes the one that lies Ahead rows before it. After the last come those from the row Next on,
	// counted from the first. Ahead of those must exist.
	Ahead, Next int
}

// A Multiplier serves one goroutine.
type Multiplier[F float32 | float64] struct {
	layout
	// Products can be so small that a map would show. So plans are by their kind and rows, or for many rows by
	// their remainder.
	plans [packW][]*plan
	frame []byte
	// Regrouped is nil unless only so many lanes are used.
	regrouped *regrouping[F]
	used      int
}

// A plan is the way to so many rows of a result: some tiles of the kernel's height, and some of one row less.
type plan struct {
	kernel
	rows, tall, short int
}

// New returns a multiplier that compiles for set, or that runs in Go if that is nil.
func New[F float32 | float64](set *native.InstructionSet, s Shape) *Multiplier[F] {
	s.Stride, s.Lanes = max(s.Stride, 1), max(s.Lanes, 1)
	if s.Lanes != s.Stride {
		set = nil
	}
	return &Multiplier[F]{layout: layout{set, s, int(unsafe.Sizeof(F(0)))}}
}

// Fastest returns the fastest multiplier that this machine can run.
func Fastest[F float32 | float64](s Shape) *Multiplier[F] {
	if sets := native.Supported(); len(sets) > 0 && native.Allowed() {
		return New[F](sets[len(sets)-1], s)
	}
	return New[F](nil, s)
}

// run computes so many rows of each owner's result, and reports whether there was machine code to do so.
func (m *Multiplier[F]) run(k kind, f *Factors, rows, terms int) bool {
	if m.set == nil {
		return false
	}
	const mostPlans = 1 << 10
	if n := rows%mostPlans + 1; len(m.plans[k]) < n {
		m.plans[k] = append(m.plans[k], make([]*plan, n-len(m.plans[k]))...)
	}
	known := &m.plans[k][rows%mostPlans]
	if *known == nil || (*known).rows != rows {
		*known = m.newPlan(k, rows)
	}
	p := *known
	if p.code != nil {
		p.code.Call(0, unsafe.Pointer(&m.frame[0]), unsafe.Pointer(f), p.tall, p.short, terms)
	}
	return p.code != nil
}

func (m *Multiplier[F]) newPlan(k kind, rows int) *plan {
	if k == dots && m.suitsAcross(rows) {
		k = dotsAcross
	}
	tiles := divideUp(rows, m.tallest(k))
	height := divideUp(rows, tiles)
	short := tiles*height - rows
	p := &plan{compiled(m.layout, tiling{k, height, short > 0}), rows, tiles - short, short}
	if len(m.frame) < p.frameBytes {
		m.frame = pages.Make[byte](p.frameBytes)
	}
	return p
}

// Times sets Y[r][o] to Σᵢ A[r][i]·W[o][i].
func (m *Multiplier[F]) Times(f *Factors) {
	const total = 2 // cycles
	if m.regroups(f.Rows, total) {
		m.regrouped.times(f)
	} else if f.Rows > 0 && !m.run(dots, f, f.Rows, 0) {
		m.plainTimes(f)
	}
}

// Combine sets W[o][i] to Σᵣ Y[r][o]·A[r][i]. If adds is set, the sums go on from W.
func (m *Multiplier[F]) Combine(f *Factors, adds bool) {
	if m.regroups(f.Rows, 0) {
		m.regrouped.combine(f, adds)
		return
	}
	k := overRows
	if adds {
		k = ontoRows
	}
	if most := m.mostTerms(); f.Rows <= most {
		m.scaled(k, f, m.Outputs, f.Rows)
		return
	}
	for owner := range f.Owners {
		inBlocks(f.Rows, m.mostTerms(), k, ontoRows, func(k kind, first, terms int) {
			part := m.from(f, owner, first)
			m.scaled(k, &part, m.Outputs, terms)
		})
	}
}

// Expand sets A[r][i] to Σₒ Y[r][o]·W[o][i]. Those rows are neither shared nor drawn.
func (m *Multiplier[F]) Expand(f *Factors) {
	inBlocks(m.Outputs, m.mostTerms(), overOutputs, ontoOutputs, func(k kind, first, terms int) {
		part := *f
		part.W, part.Y = f.W.plus(0, first*m.Inputs*m.unit()), f.Y.plus(0, first*m.unit())
		m.scaled(k, &part, f.Rows, terms)
	})
}

// scaled computes so many rows of a result, each a sum of so many others that are scaled by elements of Y.
func (m *Multiplier[F]) scaled(k kind, f *Factors, rows, terms int) {
	if rows > 0 && (terms == 0 || !m.run(k, f, rows, terms)) {
		m.plainScaled(k, f, rows, terms)
	}
}

// inBlocks divides terms evenly into blocks of at most so many. The first has one kind, and the later ones another.
func inBlocks(terms, most int, k, later kind, block func(k kind, first, terms int)) {
	for first := 0; first < terms; k = later {
		n := divideUp(terms-first, divideUp(terms-first, most))
		block(k, first, n)
		first += n
	}
}

// from returns the factors of one owner, from one of its rows on.
func (l *layout) from(f *Factors, owner, row int) Factors {
	part := Factors{Owners: 1, A: f.A, W: f.W.plus(owner, 0), Y: f.Y.plus(owner, row*l.Outputs*l.unit())}
	if l.Drawn {
		part.Draws = f.Draws.plus(owner, row*l.unit())
	} else {
		part.A = f.A.plus(owner, row*l.rowBytes())
	}
	return part
}

func divideUp(a, b int) int { return (a + b - 1) / b }
