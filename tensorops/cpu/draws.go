package cpu

import (
	"math"
	"unsafe"

	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// Each lane draws its own samples, so the kernels in this file take one lane at a time.
// An element of OpDraw holds the number of its row, as a uint32.

// indexed returns the calls of an indexed task that is no product.
func (l *lowering) indexed(s *stage, t *task) []call {
	if patchesGradient(t.node) {
		return []call{l.gradientPatchCall(t)}
	}
	looped := t.does(tensorops.OpPut) && !t.putsAnywhere() && l.set != nil && t.rowBytes() <= math.MaxInt32
	c := newCall(t, t.inputs)
	c.over = t.root
	var along kernels.Kernel
	if t.does(tensorops.OpPick) && isRandom(t.node.Args[0]) && l.oneLane() {
		along = kernelOf(l.kernels, t.node.Args[0].Op)
	}
	if t.does(tensorops.OpPick) && t.node.Args[0].Op == tensorops.OpTable {
		c.refs, c.args.In[1] = []reference{c.refs[0], l.table(t.node.Args[0]), c.refs[1]}, c.args.In[0]
	}
	switch {
	case t.does(tensorops.OpKeep) || t.does(tensorops.OpPatch): // each thread makes its own kernel
	case l.program.Precision == tensorops.Float32:
		c.kernel = (&sampler[float32]{t.node, l.lanes, along}).kernel(looped)
	default:
		c.kernel = (&sampler[float64]{t.node, l.lanes, along}).kernel(looped)
	}
	if looped {
		return []call{c, l.putLoop(s, t)}
	}
	return []call{c}
}

// picksInPlace reports whether an OpPick takes its rows from a table, or draws just those of some random numbers.
func picksInPlace(n *tensorops.Node) bool {
	return n.Args[0].Op == tensorops.OpTable || isRandom(n.Args[0])
}

// picksFromAfar reports whether t picks single numbers from a table that is unlikely to be in cache.
// It had better do so for all rows at once, so that its loads overlap.
func (t *task) picksFromAfar(c caches) bool {
	if !t.does(tensorops.OpPick) || t.shape.Dim > 1 || t.node.Args[0].Op != tensorops.OpTable {
		return false
	}
	return t.node.Args[0].Size()*t.unit/t.lanes > c.l2/8 && t.inputs[0].node.Args[0].Op != tensorops.OpTable
}

func isRandom(n *tensorops.Node) bool {
	return n.Op == tensorops.OpUniform || n.Op == tensorops.OpNormal
}

// putsAnywhere reports whether t is an OpPut of rows that are not their owners' own. It takes all at once, on Global.
func (t *task) putsAnywhere() bool {
	return t.does(tensorops.OpPut) && t.node.Args[2].Domain.Root() != t.node.Domain.Root()
}

// A grid is the rows of an operand from first on, as [row][coordinate][lane].
type grid[F kernels.Float] struct {
	data                 unsafe.Pointer
	first, rowBytes, len int
}

// gridOf returns the rows that a call for the root's rows from lo has of a tensor.
func gridOf[F kernels.Float](o *kernels.Operand, n tensorops.Shape, lo, lanes int) grid[F] {
	first := n.Domain.Start(lo)
	return grid[F]{unsafe.Add(o.Data, first*o.Start), first, o.Row, n.Dim * lanes}
}

func (g grid[F]) row(r int) []F {
	return unsafe.Slice((*F)(unsafe.Add(g.data, (r-g.first)*g.rowBytes)), g.len)
}

// upTo returns the rows before end, of which there is at least one, with any gaps between them.
func (g grid[F]) upTo(end int) []F {
	return unsafe.Slice((*F)(g.data), (end-g.first-1)*g.rowBytes/int(unsafe.Sizeof(F(0)))+g.len)
}

// drawn returns where an OpDraw keeps the row of a lane.
func (g grid[F]) drawn(r, lane int) *uint32 { return asIndex(&g.row(r)[lane]) }

func asIndex[F kernels.Float](element *F) *uint32 { return (*uint32)(unsafe.Pointer(element)) }

// A sampler computes an operation on drawn rows.
type sampler[F kernels.Float] struct {
	*tensorops.Node
	lanes int
	// along, unless it is nil, gives consecutive rows of the random numbers that it picks from.
	along kernels.Kernel
}

// kernel returns that of the operation, or if a loop will put the rows, what must come before.
func (s *sampler[F]) kernel(looped bool) kernels.Kernel {
	if looped {
		return s.begin
	}
	switch {
	case s.Op == tensorops.OpPick && isRandom(s.Args[0]):
		return s.pickRandom
	case s.Op == tensorops.OpPut && s.Args[2].Domain.Root() != s.Domain.Root():
		return func(a *kernels.Args, _, _ int) {
			s.begin(a, 0, s.Domain.Root().Rows())
			s.putRows(a, 0, s.Args[2].Domain.Root().Rows())
		}
	}
	return map[tensorops.Op]kernels.Kernel{tensorops.OpDraw: s.draw, tensorops.OpPick: s.pick, tensorops.OpPut: s.put}[s.Op]
}

func (s *sampler[F]) result(a *kernels.Args, lo int) grid[F] {
	return gridOf[F](&a.Dst, s.Shape, lo, s.lanes)
}

func (s *sampler[F]) argument(a *kernels.Args, i, lo int) grid[F] {
	return gridOf[F](&a.In[i], s.Args[i].Shape, lo, s.lanes)
}

func (s *sampler[F]) draw(a *kernels.Args, lo, hi int) {
	dst := s.result(a, lo)
	size := (s.Domain.Start(hi) - dst.first) * s.lanes
	rows, places := unsafe.Slice((*F)(dst.data), size), unsafe.Slice((*F)(s.argument(a, 0, lo).data), size)
	among, d, lanes := s.Among, s.Domain, s.lanes
	if len(s.Args) > 1 {
		s.drawForOthers(a, lo, hi, rows, places)
		return
	}
	for owner, first, e := lo, among.Start(lo), 0; owner < hi; owner++ {
		next, end := among.Start(owner+1), (d.Start(owner+1)-dst.first)*lanes
		drawRows(rows[e:end], places[e:end], first, next-1)
		first, e = next, end
	}
}

// drawRows turns places among the rows from first to last into those rows.
func drawRows[F kernels.Float](rows, places []F, first, last int) {
	for e, place := range places[:len(rows)] {
		*(*uint32)(unsafe.Pointer(&rows[e])) = uint32(min(first+int(place), last))
	}
}

// drawForOthers is draw among the rows of the owners that the second argument names.
func (s *sampler[F]) drawForOthers(a *kernels.Args, lo, hi int, rows, places []F) {
	holders := s.argument(a, 1, lo)
	for owner := lo; owner < hi; owner++ {
		n := s.Domain.Count(owner) * s.lanes
		for lane, holder := range holders.row(owner) {
			first, last := s.Among.Start(int(holder)), max(s.Among.Start(int(holder)+1)-1, 0)
			if s.lanes == 1 {
				drawRows(rows[:n], places, first, last)
				continue
			}
			for e := lane; e < n; e += s.lanes {
				drawRows(rows[e:e+1], places[e:], first, last)
			}
		}
		rows, places = rows[n:], places[n:]
	}
}

func (s *sampler[F]) pick(a *kernels.Args, lo, hi int) {
	dst, draws, end := s.result(a, lo), s.argument(a, 1, lo), s.Domain.Start(hi)
	from, stride := grid[F]{a.In[0].Data, 0, s.Dim * int(unsafe.Sizeof(F(0))), s.Dim}, 1
	switch {
	case s.Args[0].Op == tensorops.OpTable && s.Dim == 1 && end > dst.first: // as the targets of samples are
		table, drawn := unsafe.Slice((*F)(from.data), s.Args[0].Size()), draws.upTo(end)
		for e, picked := 0, dst.upTo(end); e < len(picked); e++ {
			picked[e] = table[*asIndex(&drawn[e])]
		}
		return
	case s.Args[0].Op == tensorops.OpTable:
	case s.Args[0].Domain.Root() == s.Domain.Root():
		from, stride = s.argument(a, 0, lo), s.lanes
	default:
		from, stride = s.argument(a, 0, 0), s.lanes
	}
	for r := dst.first; r < end; r++ {
		for lane := range s.lanes {
			copyLane(dst.row(r)[lane:], s.lanes, from.row(int(*draws.drawn(r, lane)))[lane&(stride-1):], stride)
		}
	}
}

// pickRandom has the draws for its only input.
func (s *sampler[F]) pickRandom(a *kernels.Args, lo, hi int) {
	dst, draws := s.result(a, lo), gridOf[F](&a.In[0], s.Args[1].Shape, lo, s.lanes)
	for lane := range s.lanes {
		group, four := -1, [4]float32{}
		for r := dst.first; r < s.Domain.Start(hi); r++ {
			if n := s.pickAlong(a, dst, draws, r, s.Domain.Start(hi)); n > 0 {
				r += n - 1
				continue
			}
			row, first := dst.row(r), int(*draws.drawn(r, lane))*s.Dim
			for c := range s.Dim {
				if e := first + c; e/4 != group {
					group, four = e/4, a.Stream.Group(lane, e/4, s.Args[0].Op == tensorops.OpNormal)
				}
				row[c*s.lanes+lane] = F(four[(first+c)%4])
			}
		}
	}
}

// pickAlong does the rows from r on whose draws follow one another, and returns their number.
// It does none if they are too few to repay a pass in vectors.
func (s *sampler[F]) pickAlong(a *kernels.Args, dst, draws grid[F], r, end int) int {
	const fewest = 5 // elements
	if s.along == nil {
		return 0
	}
	drawn, n := unsafe.Slice(&draws.row(r)[0], end-r), 1
	first := int(*asIndex(&drawn[0]))
	for n < len(drawn) && int(*asIndex(&drawn[n])) == first+n {
		n++
	}
	if n*s.Dim < fewest {
		return 0
	}
	whole := a.Dst
	a.Dst.Data, a.Dst.Start = unsafe.Pointer(&dst.row(r)[0]), 0
	s.along(a, first, first+n)
	a.Dst = whole
	return n
}

// begin copies the first argument of an OpPut to its result, unless that is in the same place.
func (s *sampler[F]) begin(a *kernels.Args, lo, hi int) {
	dst, old, end := s.result(a, lo), s.argument(a, 0, lo), s.Domain.Start(hi)
	switch {
	case dst.data == old.data || end == dst.first:
	case dst.rowBytes == old.rowBytes:
		copy(dst.upTo(end), old.upTo(end))
	default:
		for r := dst.first; r < end; r++ {
			copy(dst.row(r), old.row(r))
		}
	}
}

func (s *sampler[F]) put(a *kernels.Args, lo, hi int) {
	s.begin(a, lo, hi)
	s.putRows(a, lo, hi)
}

func (s *sampler[F]) putRows(a *kernels.Args, lo, hi int) {
	dst, rows, draws := s.result(a, lo), s.argument(a, 1, lo), s.argument(a, 2, lo)
	for r, end := rows.first, s.Args[1].Domain.Start(hi); r < end; r++ {
		for lane := range s.lanes {
			to, from := dst.row(int(*draws.drawn(r, lane))), rows.row(r)
			if s.lanes == 1 && s.Index != tensorops.PutAdds {
				copy(to, from)
				continue
			}
			for e := lane; e < len(to); e += s.lanes {
				x := from[e]
				if s.Index == tensorops.PutAdds {
					x += to[e]
				}
				to[e] = x
			}
		}
	}
}

// copyLane copies between the elements that lie at the given strides.
func copyLane[F kernels.Float](dst []F, dstStride int, src []F, srcStride int) {
	if dstStride == 1 && srcStride == 1 && len(dst) > 4 {
		copy(dst, src)
		return
	}
	for i, j := 0, 0; i < len(dst); i, j = i+dstStride, j+srcStride {
		dst[i] = src[j]
	}
}
