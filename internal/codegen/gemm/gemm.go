// Package gemm multiplies matrices whose left factor is a list of rows that may lie anywhere, as
// those of a minibatch do. Vectors run along the rows of the right factor, so nothing is
// packed or transposed, and every sum is taken in the order of its terms.
package gemm

import (
	"math"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/native"
	"github.com/batchsolve/batchsolve/internal/numeric/fused"
)

// Slack is the number of elements beyond the end of a right factor, or of its result, that a product may read.
const Slack = 16

// A Multiplier serves one goroutine. All give the same bits: each sum starts from −0, and takes its terms by fused multiply-adds.
type Multiplier[F float32 | float64] struct {
	set     *native.InstructionSet
	kernels map[tile]*native.Code
	args    arguments
}

// New returns a multiplier that compiles for set, or that runs in Go if that is nil.
func New[F float32 | float64](set *native.InstructionSet) *Multiplier[F] {
	return &Multiplier[F]{set: set, kernels: map[tile]*native.Code{}}
}

// Fastest returns the fastest multiplier that this machine can run.
func Fastest[F float32 | float64]() *Multiplier[F] {
	if sets := native.Supported(); len(sets) > 0 && native.Allowed() {
		return New[F](sets[len(sets)-1])
	}
	return New[F](nil)
}

// Times sets dst to A·B. A has the given rows, each of inner elements, and B has so many columns.
func (m *Multiplier[F]) Times(dst []F, rows []*F, inner int, b []F, columns int) {
	m.multiply(dst[:len(rows)*columns], rows, b[:inner*columns], tile{stride: columns})
}

// TransposeTimes sets dst to Aᵀ·B. A has the given rows, each of width elements, and B has so many columns.
func (m *Multiplier[F]) TransposeTimes(dst []F, rows []*F, width int, b []F, columns int) {
	// Each tile takes a little of every row, so those must stay in cache.
	const block = 64
	for first := 0; first == 0 || first < len(rows); first += block {
		end := min(first+block, len(rows))
		m.multiply(dst[:width*columns], rows[first:end], b[first*columns:end*columns], tile{transposed: true, adds: first > 0, stride: columns})
	}
}

// multiply covers dst with tiles like t.
func (m *Multiplier[F]) multiply(dst []F, rows []*F, b []F, t tile) {
	columns, transposed := t.stride, t.transposed
	if m.set == nil || len(b) == 0 {
		t.rows, t.columns = len(dst)/columns, columns
		inGo(dst, rows, b, t, 0, 0)
		return
	}
	size := int(unsafe.Sizeof(F(0)))
	lanes, height := m.set.RegisterBytes/size, len(dst)/columns
	// With 32 registers a tile is 6 rows of 4 vectors, and with 16 it is 6 of 2.
	widest, sums := m.set.Registers/8, m.set.Registers*3/4
	panels := (columns + widest*lanes - 1) / (widest * lanes)
	step := ((columns+lanes-1)/lanes + panels - 1) / panels * lanes
	for column := 0; column < columns; column += step {
		t.elementBytes, t.rows, t.columns = size, 0, min(step, columns-column)
		tallest := sums / ((t.columns + lanes - 1) / lanes)
		if !transposed {
			tallest = min(tallest, maxPointers)
		}
		var code *native.Code
		for row, tiles := 0, (height+tallest-1)/tallest; tiles > 0; row, tiles = row+t.rows, tiles-1 {
			if even := (height - row + tiles - 1) / tiles; even != t.rows {
				if t.rows = even; m.kernels[t] == nil {
					m.kernels[t] = compiled(m.set, t)
				}
				code = m.kernels[t]
			}
			if code == nil { // the system has no more room for code
				inGo(dst, rows, b, t, row, column)
				continue
			}
			a := &m.args
			a.dst, a.b, a.rows = unsafe.Pointer(&dst[row*columns+column]), unsafe.Pointer(&b[column]), unsafe.Pointer(&rows[0])
			if !transposed {
				a.rows, a.next = unsafe.Pointer(&rows[row]), unsafe.Pointer(&rows[min(row+t.rows, height-t.rows)])
			}
			native.Run(code.At(0), unsafe.Pointer(a), len(b)/columns, row*size)
		}
	}
}

// inGo computes the tile at a row and a column of dst.
func inGo[F float32 | float64](dst []F, rows []*F, b []F, t tile, row, column int) {
	for i := row; i < row+t.rows; i++ {
		sums := dst[i*t.stride+column:][:t.columns]
		for j := 0; j < len(sums) && !t.adds; j++ {
			sums[j] = F(math.Copysign(0, -1))
		}
		for k := range len(b) / t.stride {
			r, element := i, k
			if t.transposed {
				r, element = k, i
			}
			AddScaled(sums, unsafe.Slice(rows[r], element+1)[element], b[k*t.stride+column:])
		}
	}
}

// AddScaled adds a·x to sums, with the roundings of a [Multiplier].
func AddScaled[F float32 | float64](sums []F, a F, x []F) {
	for j, v := range x[:len(sums)] {
		sums[j] = fused.MulAdd(a, v, sums[j])
	}
}
