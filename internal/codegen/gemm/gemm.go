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

// Slack is the number of elements beyond the end of a right factor that a product may read.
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
	m.multiply(dst[:len(rows)*columns], rows, b[:inner*columns], columns, false)
}

// TransposeTimes sets dst to Aᵀ·B. A has the given rows, each of width elements, and B has so many columns.
func (m *Multiplier[F]) TransposeTimes(dst []F, rows []*F, width int, b []F, columns int) {
	m.multiply(dst[:width*columns], rows, b[:len(rows)*columns], columns, true)
}

func (m *Multiplier[F]) multiply(dst []F, rows []*F, b []F, columns int, transposed bool) {
	if m.set == nil || len(b) == 0 {
		portable(dst, rows, b, columns, transposed)
		return
	}
	size := int(unsafe.Sizeof(F(0)))
	lanes, height := m.set.RegisterBytes/size, len(dst)/columns
	// With 32 registers a tile is 6 rows of 4 vectors, and with 16 it is 6 of 2.
	widest, sums := m.set.Registers/8, m.set.Registers*3/4
	panels := (columns + widest*lanes - 1) / (widest * lanes)
	step := ((columns+lanes-1)/lanes + panels - 1) / panels * lanes
	for column := 0; column < columns; column += step {
		t := tile{transposed: transposed, elementBytes: size, columns: min(step, columns-column), stride: columns}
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
				if code = m.kernels[t]; code == nil { // the system has no more room for code
					portable(dst, rows, b, columns, transposed)
					return
				}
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

func portable[F float32 | float64](dst []F, rows []*F, b []F, columns int, transposed bool) {
	for i := range dst {
		dst[i] = F(math.Copysign(0, -1))
	}
	for r, row := range rows {
		if transposed {
			for k, a := range unsafe.Slice(row, len(dst)/columns) {
				AddScaled(dst[k*columns:][:columns], a, b[r*columns:])
			}
		} else {
			for k, a := range unsafe.Slice(row, len(b)/columns) {
				AddScaled(dst[r*columns:][:columns], a, b[k*columns:])
			}
		}
	}
}

// AddScaled adds a·x to sums, with the roundings of a [Multiplier].
func AddScaled[F float32 | float64](sums []F, a F, x []F) {
	for j, v := range x[:len(sums)] {
		sums[j] = fused.MulAdd(a, v, sums[j])
	}
}
