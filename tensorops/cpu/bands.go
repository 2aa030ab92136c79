package cpu

import (
	"encoding/binary"
	"math"
	"math/bits"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// In a dense network, a row at a time would load a source from L2 for each multiply-add. So a loop takes a band
// of rows and a few columns at a time, and loads each source once for all the rows that have it.
//
// The script of a band has a run for each set of its rows, in the order of tensorops.Sparse.Sharers: a word with the
// number of sources that just those have, and for each source its offset and their weights. If there
// is a gate, the offset of its row follows each weight.
//
// The product has a stage of its own, whose blocks are whole bands, and so many that copying the sources' columns pays.

const (
	bandRows   = tensorops.BandRows
	bandsBlock = 64 * bandRows
)

// bandScript returns the script, and where that of each band begins. Without a gate, its bytes are none.
func bandScript(m *tensorops.Sparse, sourceBytes, gateBytes, elementBytes int) (words []byte, starts []int64) {
	sharers := make([]uint8, m.From.Rows())
	for first := 0; first < m.To.Rows(); first += bandRows {
		starts = append(starts, int64(len(words)))
		m.Sharers(sharers, first)
		var next [bandRows]int32
		copy(next[:], m.Starts[first:m.To.Rows()])
		for rows := uint8(1); rows < 1<<bandRows; rows++ {
			count, leader := len(words), bits.TrailingZeros8(rows)
			words = append(words, 0, 0, 0, 0)
			n := uint32(0)
			for ; first+leader < m.To.Rows() && next[leader] < m.Starts[first+leader+1] && sharers[m.Cols[next[leader]]] == rows; n++ {
				words = binary.LittleEndian.AppendUint32(words, uint32(int(m.Cols[next[leader]])*sourceBytes))
				for left := rows; left != 0; left &= left - 1 {
					k := &next[bits.TrailingZeros8(left)]
					if words = appendNumber(words, m.Weights[*k], elementBytes); gateBytes != none {
						words = binary.LittleEndian.AppendUint32(words, uint32(int(m.Gates[*k])*gateBytes))
					}
					*k++
				}
			}
			binary.LittleEndian.PutUint32(words[count:], n)
		}
	}
	return words, starts
}

func appendNumber(words []byte, x float64, bytes int) []byte {
	if bytes == 4 {
		return binary.LittleEndian.AppendUint32(words, math.Float32bits(float32(x)))
	}
	return binary.LittleEndian.AppendUint64(words, math.Float64bits(x))
}

// A bandsLoop is such a product being written as machine code.
type bandsLoop struct {
	*loop
	task *task
	// packed has so many registers of each source.
	packed    ir.Mem
	registers int
	gates     ir.Int // absent without a gate
}

func (l *lowering) bandsCall(s *stage, t *task) call {
	w, m := &bandsLoop{loop: l.newLoop(s, t.step, false), task: t}, t.node.Sparse
	rowBytes, most := t.shape.Dim*t.unit, min(l.set.Registers*3/4/bandRows, max(l.memory.l2/2/m.From.Rows()/w.RegisterBytes, 2))
	all, gateBytes := divideUp(rowBytes, w.RegisterBytes), none
	w.registers = divideUp(all, divideUp(all, most))
	if len(t.inputs) > 1 { // each register must know its lanes
		w.gates, gateBytes = w.address(reference{place: t.inputs[1].place}), t.inputs[1].rowBytes()
		w.registers = max(w.registers/w.parts(), 1) * w.parts()
	}
	w.packed = w.Reserve(m.From.Rows() * w.registers * w.RegisterBytes)
	words, starts := bandScript(m, w.registers*w.RegisterBytes, gateBytes, w.ElementBytes)

	script := w.address(reference{data: unsafe.Pointer(&words[0])})
	w.AddTo(script, w.Pointer(ir.At(w.address(reference{data: unsafe.Pointer(&starts[0])})).Indexed(w.Halved(w.lo, bits.Len(bandRows)-1), 8)))
	in, out := w.cursor(reference{place: t.inputs[0].place}, kernels.Operand{}).at, w.follow(t).at
	chunk := w.registers * w.RegisterBytes
	if whole := (rowBytes - 1) / chunk; whole > 0 {
		w.Repeat(w.Number(whole), func() {
			w.bands(script, in, out, chunk)
			w.Advance(in, chunk)
			w.Advance(out, chunk)
		})
	}
	w.bands(script, in, out, (rowBytes-1)%chunk+1)
	return w.finish(s, m.To)
}

// bands computes so many bytes of each of the call's rows.
func (w *bandsLoop) bands(script, in, out ir.Int, bytes int) {
	width, source := divideUp(bytes, w.RegisterBytes), w.task.inputs[0].task
	from, to := w.Copy(in), w.Address(w.packed)
	w.Repeat(w.Number(source.shape.Domain.Rows()), func() {
		for k := range width {
			w.Store(ir.At(to).Plus(k*w.RegisterBytes), ir.At(from).Plus(k*w.RegisterBytes))
			w.Prefetch(ir.At(from).Plus(bytes + k*w.RegisterBytes))
		}
		w.Advance(from, source.rowBytes())
		w.Advance(to, w.registers*w.RegisterBytes)
	})
	at, row, left, packed := w.Copy(script), w.Copy(out), w.Copy(w.count), w.Address(w.packed)
	w.While(left, ir.AtLeast, ir.Imm(1), func() {
		var sums [bandRows][]ir.Vec
		for r := range sums {
			for range width {
				sums[r] = append(sums[r], w.Fresh(w.MinusZero()))
			}
		}
		for rows := uint8(1); rows < 1<<bandRows; rows++ {
			w.run(at, packed, rows, &sums)
		}
		for r := range sums {
			w.If(left, ir.AtLeast, ir.Imm(r+1), func() {
				for k, sum := range sums[r] {
					w.StoreFirst(ir.At(row).Plus(k*w.RegisterBytes), sum, (bytes-k*w.RegisterBytes)/w.ElementBytes)
				}
			})
			w.Advance(row, w.task.rowBytes())
		}
		w.Advance(left, -bandRows)
	})
}

// run adds the sources that just the given rows have.
func (w *bandsLoop) run(at, packed ir.Int, rows uint8, sums *[bandRows][]ir.Vec) {
	n := w.Word(ir.At(at))
	w.Advance(at, wordBytes)
	w.If(n, ir.NotEqual, ir.Imm(0), func() {
		w.Repeat(n, func() {
			source, weight := w.Word(ir.At(at)), ir.At(at).Plus(wordBytes).Repeated()
			w.AddTo(source, packed)
			x := make([]ir.Vec, len(sums[0]))
			for k := range x {
				x[k] = w.Load(ir.At(source).Plus(k * w.RegisterBytes))
			}
			for left := rows; left != 0; left &= left - 1 {
				factor := w.factor(&weight)
				for k, sum := range sums[bits.TrailingZeros8(left)] {
					w.MulAddTo(sum, factor[k%len(factor)], x[k], sum)
				}
			}
			w.Advance(at, weight.Offset)
		})
	})
}

// factor returns a weight of the script times any gate, and moves on to the next.
func (w *bandsLoop) factor(at *ir.Mem) vector {
	weight := w.Load(*at)
	if *at = at.Plus(w.ElementBytes); w.gates == 0 {
		return vector{weight}
	}
	gate := w.element(ir.At(w.gates).Indexed(w.Word(ir.At(at.Base).Plus(at.Offset)), 1))
	*at = at.Plus(wordBytes)
	return w.each(func(i int) ir.Source { return w.Apply(ir.Mul, weight, gate[i]) })
}
