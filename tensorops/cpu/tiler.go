package cpu

import (
	"sort"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/gemm"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// A tiler computes a product in tiles on one thread. It hands package gemm as many owners at a time as it can.
type tiler[F kernels.Float] struct {
	product
	multiplier *gemm.Multiplier[F]
	factors    gemm.Factors
	// apart is the number of lanes that have rows of their own, and take their turns.
	apart, block int
	// alone is set if a pass takes one owner at a time, in either direction.
	alone bool
	// inRuns is set if the call has a cohort's members in place of draws.
	inRuns bool
	// ahead is the most rows by which fetches lead, or zero.
	ahead int
	// active is the number of lanes in use.
	active *int
	// owned is the number of rows of the domain that each owner has, or uneven.
	owned int

	// The call at hand, the owner last seen, and where the call before began.
	args              *kernels.Args
	lo, owner, lastLo int
}

// Fetches lead by so many bytes, but by at least a tile and at most so many rows.
const aheadBytes, minAhead, maxAhead = 16 << 10, 8, 64

func newTiler[F kernels.Float](t *task, fetches bool, bias unsafe.Pointer, active *int) kernels.Kernel {
	p := &tiler[F]{product: t.product, apart: 1, block: t.stage.block, owned: uneven, factors: gemm.Factors{Bias: bias}}
	if p.active, p.alone = active, t.stage.run == 1; p.Drawn {
		p.apart = p.lanes
	}
	if p.inRuns = p.drawsRuns(); fetches {
		p.ahead = min(max(aheadBytes/t.matrixRowBytes(), minAhead), maxAhead)
	}
	if p.height != uneven {
		p.owned = p.height / p.Rows.Dim
	}
	p.multiplier = gemm.New[F](p.set, gemm.Shape{
		Inputs: p.Inputs, Outputs: p.Outputs, Stride: p.lanes, Lanes: p.lanes / p.apart, Shared: p.Matrix != nil,
		Drawn: p.Drawn && !p.inRuns && !p.drawsBlocks(), InTurn: p.InTurn(), Biased: p.Biased, Fetches: fetches,
	})
	return p.compute
}

// drawsBlocks reports whether each draw stands for several rows, which follow one another.
func (p product) drawsBlocks() bool { return p.Drawn && p.Rows.Dim > 1 }

func (p *tiler[F]) compute(a *kernels.Args, lo, hi int) {
	p.args, p.lo = a, lo
	p.multiplier.UseLanes(*p.active)
	for first := lo; first < hi; {
		start, end := p.findOwner(first)
		rows, owners := min(end, hi)-first, 1
		switch {
		case p.inRuns:
		case p.drawsBlocks():
			rows = 1
		case rows == p.owned && hi > end:
			owners = (hi - first) / rows
		}
		p.factors.Owners, p.factors.Rows = owners, rows*p.Rows.Dim
		if end = first + owners*rows; p.ahead > 0 {
			p.aim(first, end, hi)
		}
		for lane := range p.apart {
			p.multiply(first, rows, lane, first > start)
		}
		first, p.owner = end, p.owner+owners-1
	}
	p.lastLo = lo
}

// findOwner sets the owner of a row of the domain, and returns the range of its rows there.
func (p *tiler[F]) findOwner(row int) (start, end int) {
	if p.owned != uneven {
		p.owner = int(uint32(row) / uint32(p.owned))
		return p.owner * p.owned, (p.owner + 1) * p.owned
	}
	d := p.Rows.Domain
	if p.owner+1 < p.Owners.Rows() && d.Start(p.owner+1) <= row {
		p.owner++
	}
	if row < d.Start(p.owner) || row >= d.Start(p.owner+1) {
		p.owner = sort.Search(p.Owners.Rows(), func(owner int) bool { return d.Start(owner+1) > row })
	}
	return d.Start(p.owner), d.Start(p.owner + 1)
}

// aim says which rows to fetch after those from first to end-1, in a call that goes on until hi.
func (p *tiler[F]) aim(first, end, hi int) {
	f, d, next := &p.factors, p.Rows.Domain, end
	if end == hi && p.lastLo > p.lo && p.alone && d.Start(p.owner) == p.lo && d.Start(p.owner+1) == hi {
		next = max(p.lo-(p.lastLo-p.lo), 0) // the pass goes backwards
	}
	f.Ahead = min(p.ahead, f.Owners*f.Rows)
	f.Next = min(next*p.Rows.Dim, p.Rows.Size()-f.Ahead) - first*p.Rows.Dim
}

// multiply takes so many rows of the domain from each owner.
func (p *tiler[F]) multiply(first, rows, lane int, resumed bool) {
	a, f, size := p.args, &p.factors, int(unsafe.Sizeof(F(0)))
	onRows := func(o *kernels.Operand) gemm.Operand {
		return gemm.Operand{At: unsafe.Add(o.Data, p.lo*o.Start+(first-p.lo)*o.Row+lane*size), Step: rows * o.Row}
	}
	onOwners := func(o *kernels.Operand, element int) gemm.Operand {
		lo := p.lo
		if p.Rows.Domain != p.Owners {
			lo = p.owner &^ (p.block - 1)
		}
		bytes := lo*o.Start + (p.owner-lo)*o.Row + element*p.unit + lane*size
		return gemm.Operand{At: unsafe.Add(o.Data, bytes), Step: o.Row}
	}
	if p.Result == tensorops.FactorA {
		f.A, f.W, f.Y = onRows(&a.Dst), onOwners(&a.In[1], p.Offset), onRows(&a.In[0])
		p.multiplier.Expand(f)
		return
	}
	switch rowBytes := p.Rows.Dim * p.Inputs * size; {
	case p.Matrix == nil:
		f.A = onRows(&a.In[1])
	case p.inRuns:
		member := int(*(*F)(onOwners(&a.In[1], 0).At))
		f.A.At = unsafe.Add(a.In[2].Data, ((member-p.owner)*p.owned+first)*rowBytes)
	case p.drawsBlocks():
		f.A.At = unsafe.Add(a.In[2].Data, int(*(*uint32)(onRows(&a.In[1]).At))*rowBytes)
	case p.Drawn:
		f.A.At, f.Draws = a.In[2].Data, onRows(&a.In[1])
	case p.Matrix.Common:
		f.A.At = a.In[1].Data
	default:
		f.A = gemm.Operand{At: unsafe.Add(a.In[1].Data, first*rowBytes), Step: rows * rowBytes}
	}
	if p.transposed() {
		f.W, f.Y = onOwners(&a.Dst, p.Offset), onRows(&a.In[0])
		p.multiplier.Combine(f, resumed)
	} else {
		f.W, f.Y = onOwners(&a.In[0], p.Offset), onRows(&a.Dst)
		p.multiplier.Times(f)
	}
}
