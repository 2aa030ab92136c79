package cpu

import (
	"unsafe"

	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// numbers are those of a table or of a matrix, in an order in which code reads them. Calls name
// them instead of holding their address, so that a routine can serve another program (precedent.go).
type numbers struct {
	node  *tensorops.Node // a table or a sparse product
	dense *tensorops.Dense
	order order
	size  int
}

type order uint8

// The orders, each with what its size means.
const (
	asGiven      order = iota // the first weight
	byColumns                 // the bytes of a register; see [columnWeights]
	acrossAgents              // the elements of a register; see [interleave]
	byPanels                  // the outputs of a panel; see [panelWeights]
	scriptWords
	scriptStarts
)

// use returns a reference to n for the routine at hand.
func (l *lowering) use(n numbers) reference {
	l.routine.numbers[n] = l.layOut(n)
	return reference{numbers: n}
}

func (l *lowering) table(n *tensorops.Node) reference {
	size, r := max(n.Size(), 1), l.use(numbers{node: n})
	r.frames, r.frameBytes = len(n.Table)/size, size*l.program.Precision.Bytes()
	return r
}

// useScript makes s the script of the sparse product n in r.
func (r *routine) useScript(n *tensorops.Node, s *script) (words, starts reference) {
	words.numbers, starts.numbers = numbers{node: n, order: scriptWords}, numbers{node: n, order: scriptStarts}
	r.numbers[words.numbers], r.numbers[starts.numbers] = unsafe.Pointer(&s.words[0]), unsafe.Pointer(&s.starts[0])
	return words, starts
}

// layOut returns the address of any numbers but a script.
func (l *lowering) layOut(n numbers) unsafe.Pointer {
	if data, ok := l.laidOut[n]; ok {
		return data
	}
	var data unsafe.Pointer
	switch {
	case n.node != nil:
		data = l.scalars(n.node.Table)
	case n.order == asGiven:
		data = l.scalars(n.dense.Weights[n.size:])
	case n.order == byColumns:
		data = l.columnWeights(n.dense, n.size).fill(n.dense, l.unit)
	case n.order == acrossAgents:
		data = interleave(n.dense, n.size, l.unit)
	case n.order == byPanels:
		data = l.scalars(panelWeights(n.dense.Weights, n.dense.Blocks[0].Outputs, n.size))
	}
	l.laidOut[n] = data
	return data
}

// slack is the float64 that a vector may take from beyond the end of a slice.
const slack = kernels.VectorBytes / 8

// exactScalars returns values in the program's precision.
func (l *lowering) exactScalars(values []float64) unsafe.Pointer {
	key := unsafe.SliceData(values)
	if len(values) == 0 || l.program.Precision == tensorops.Float64 {
		return unsafe.Pointer(key)
	}
	if l.copies[key] == nil {
		narrow := make([]float32, len(values)+2*slack)
		for i, x := range values {
			narrow[i] = float32(x)
		}
		l.copies[key] = unsafe.Pointer(&narrow[0])
	}
	return l.copies[key]
}

// scalars is exactScalars for code that, with one lane, reads them in whole vectors.
func (l *lowering) scalars(values []float64) unsafe.Pointer {
	if !l.oneLane() || l.program.Precision == tensorops.Float32 || len(values) == 0 || cap(values) >= len(values)+slack {
		return l.exactScalars(values)
	}
	if l.copies[&values[0]] == nil {
		l.copies[&values[0]] = unsafe.Pointer(&append(make([]float64, 0, len(values)+slack), values...)[0])
	}
	return l.copies[&values[0]]
}

// scalars are aligned numbers of 4 or 8 bytes.
type scalars struct {
	data unsafe.Pointer
	size int
}

func newScalars(n, size int) scalars { return scalars{unsafe.Pointer(&allocate(n * size)[0]), size} }

func (s scalars) set(i int, x float64) {
	if at := unsafe.Add(s.data, i*s.size); s.size == 4 {
		*(*float32)(at) = float32(x)
	} else {
		*(*float64)(at) = x
	}
}
