package grid

import (
	"slices"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/internal/codegen/ptx"
	"github.com/batchsolve/batchsolve/tensorops"
)

// maxWidth is the most lanes in a pack.
const maxWidth = ptx.WidestAccess / 4

// A view is a sequence of elements in memory as the thread's lanes see it, or else one value throughout.
type view struct {
	w *writer
	// bases has an address for each lane, most often the same. All are multiples of align.
	bases [maxWidth]ir.Int
	align int
	// The bytes to the first element, and between neighbours in the sequence, a pack's coordinates and its lanes.
	offset, step, across, lane int
	uniform                    pack
}

func inEachLane(x ir.Int) [maxWidth]ir.Int { return [...]ir.Int{x, x, x, x} }

// from returns the view from an element on, in registers of its own. It takes one element, or one for each lane.
func (v view) from(element ...ir.Int) view {
	if v.uniform != nil {
		return v
	}
	bases := v.bases
	for l := range v.w.width {
		if l > 0 && len(element) == 1 && bases[l] == bases[0] {
			v.bases[l] = v.bases[0]
		} else {
			v.bases[l] = v.w.Step(bases[l], element[l%len(element)], v.step)
		}
	}
	v.align = gcd(v.align, v.step)
	return v
}

// skip is from for the element n·times. Unlike that product, it lets the view know its alignment.
func (v view) skip(n int, times ...ir.Int) view {
	moved := v.every(n).from(times...)
	moved.step = v.step
	return moved
}

// plus is from for a fixed element.
func (v view) plus(k int) view {
	v.offset += k * v.step
	return v
}

// every returns the view of every n-th element.
func (v view) every(n int) view {
	v.step *= n
	return v
}

// apart returns the view in which the coordinates of a pack lie n elements apart.
func (v view) apart(n int) view {
	v.across = n * v.step
	return v
}

// word loads the first element, an integer that all lanes share.
func (v view) word() ir.Int { return v.w.Word(ir.At(v.bases[0]).Plus(v.offset)) }

// load returns the pack at the first element.
func (v view) load() pack { return v.gather(1, v.w.length) }

// gather returns so many elements with so many coordinates each, as [element][coordinate][lane].
func (v view) gather(elements, coordinates int) pack {
	if v.uniform != nil {
		return slices.Repeat(v.uniform[:v.w.width], elements*coordinates)
	}
	cells := v.cells(elements, coordinates)
	values, loaded := make(pack, len(cells)), map[ir.Mem]ir.Vec{}
	for _, run := range v.runs(cells) {
		for i, x := range v.w.LoadWide(run[0], len(run)) {
			loaded[run[i]] = x
		}
	}
	for i, m := range cells {
		values[i] = loaded[m]
	}
	return values
}

// store writes a pack at the first element.
func (v view) store(values pack) {
	cells := v.cells(1, len(values)/v.w.width)
	for _, run := range v.runs(cells) {
		x := make(pack, len(run))
		for i, m := range run {
			x[i] = values[slices.Index(cells, m)]
		}
		v.w.StoreWide(run[0], x)
	}
}

func (v view) cells(elements, coordinates int) (cells []ir.Mem) {
	for k := range elements {
		for c := range coordinates {
			for l, base := range v.bases[:v.w.width] {
				cells = append(cells, ir.At(base).Plus(v.offset+k*v.step+c*v.across+l*v.lane))
			}
		}
	}
	return cells
}

// runs covers the distinct cells with accesses that are as wide as their alignment allows.
func (v view) runs(cells []ir.Mem) (runs [][]ir.Mem) {
	left, size := map[ir.Mem]bool{}, v.w.ElementBytes
	for _, m := range cells {
		left[m] = true
	}
	for _, m := range cells {
		var run []ir.Mem
		for next := m; left[next] && len(run) < gcd(v.align, m.Offset)/size; next = next.Plus(size) {
			run = append(run, next)
		}
		if len(run) > 0 {
			runs = append(runs, run[:powerBelow(len(run))])
			for _, taken := range runs[len(runs)-1] {
				delete(left, taken)
			}
		}
	}
	return runs
}

// tensor returns the elements of t in the thread's lanes.
func (w *writer) tensor(t *task) view {
	if t.uniform {
		return view{w: w, uniform: w.values[t]}
	}
	return w.memory(t)
}

// memory is tensor for a task that has a place.
func (w *writer) memory(t *task) view {
	if t.does(tensorops.OpTable) {
		return w.table(t.node)
	}
	switch t.place.space {
	case shared:
		v := w.inLanes(w.Shared(), w.inTile, w.tileLanes, t.place.offset)
		if !w.resident {
			v = v.skip(-t.shape.Dim, w.tile[t.shape.Domain][0])
		}
		return v
	case alternating:
		i := slices.Index(w.buffers, t.place.buffer)
		if i < 0 {
			i, w.buffers = len(w.buffers), append(w.buffers, t.place.buffer)
		}
		return w.inLanes(w.Global(w.Parameter(Parameters+i)), w.lane, w.Lanes, 0)
	case queue:
		v := w.inLanes(w.queue(), w.lane, w.Lanes, 0).plus(t.place.offset)
		v.align = gcd(v.align, v.step)
		return v
	}
	return w.inArena(t.place.offset)
}

func (w *writer) inArena(offset int) view { return w.inLanes(w.arena, w.lane, w.Lanes, offset) }

// inLanes returns the view of a tensor with so many lanes, of which the thread's begin with the given one.
func (w *writer) inLanes(base, first ir.Int, lanes, offset int) view {
	size, align := w.ElementBytes, ptx.WidestAccess
	if lanes > w.width {
		base, align = w.Step(base, first, size), w.width*size
	}
	step := lanes * size
	return view{w: w, bases: inEachLane(base), align: align, offset: offset, step: step, across: step, lane: size}
}

// A sum is spelled out if it has at most so many terms, and so many in all of a pack.
const spelledTerms, spelledCells = 32, 160

// each runs body n times, and after each moves some views on by so many elements.
func (w *writer) each(n count, stride int, body func(), views ...*view) {
	if n.varying == 0 && n.fixed <= max(min(spelledTerms, spelledCells/(w.length*w.width)), 1) {
		for range n.fixed {
			body()
			for _, v := range views {
				*v = v.plus(stride)
			}
		}
		return
	}
	left := n.register(w)
	for _, v := range views {
		*v = v.skip(stride, w.Number(0))
	}
	w.If(left, ir.NotEqual, ir.Imm(0), func() {
		w.Repeat(left, func() {
			body()
			for _, v := range views {
				for l, base := range v.bases[:w.width] {
					if v.uniform == nil && (l == 0 || base != v.bases[0]) {
						w.Advance(base, stride*v.step)
					}
				}
			}
		})
	})
}
