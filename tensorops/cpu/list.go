package cpu

import (
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/standalone"
	"github.com/batchsolve/batchsolve/internal/numeric/fused"
	"github.com/batchsolve/batchsolve/kernels"
)

// listKernels are the further kernels of standalone.OneLane, by name. They find and add compressed messages and
// the entries of sparse samples. Without compiled code there are none.
type listKernels map[string]kernels.Kernel

// A lister changes rows at the columns of a list, on one thread.
type lister[F kernels.Float] struct {
	addList, sumList, moveListed kernels.Kernel

	args    kernels.Args
	factors [2]F
}

// newLister takes the bytes from each column to the next. Those may be halves only if there are kernels.
func newLister[F kernels.Float](lists listKernels, columnBytes int) *lister[F] {
	kernel := func(name string) kernels.Kernel {
		switch {
		case lists == nil:
			return portableList[F](name)
		case columnBytes == halfBytes:
			return lists[name+standalone.Halves]
		}
		return lists[name]
	}
	l := &lister[F]{addList: kernel(standalone.AddList), sumList: kernel(standalone.SumList)}
	l.moveListed = kernel(standalone.MoveListed)
	l.args.In[0].Data, l.args.In[2].Col = unsafe.Pointer(&l.factors), columnBytes
	return l
}

// list makes the next kernels take the n > 0 columns from the given one on.
func (l *lister[F]) list(columns unsafe.Pointer, n int) { l.args.In[2].Data, l.args.Cols = columns, n }

// spaced are numbers that lie so many bytes apart.
type spaced[F kernels.Float] struct {
	first *F
	bytes int
}

// apply runs one of the kernels.
func (l *lister[F]) apply(kernel kernels.Kernel, row spaced[F], gain, scale F, terms spaced[F]) {
	a := &l.args
	a.Dst.Data, a.Dst.Col = unsafe.Pointer(row.first), row.bytes
	a.In[1].Data, a.In[1].Col = unsafe.Pointer(terms.first), terms.bytes
	l.factors[0], l.factors[1] = gain, scale
	kernel(a, 0, 1)
}

// portableList returns the portable form of a kernel.
func portableList[F kernels.Float](name string) kernels.Kernel {
	return func(a *kernels.Args, _, _ int) {
		at := func(o *kernels.Operand, i int) *F { return (*F)(unsafe.Add(o.Data, i*o.Col)) }
		factors := (*[2]F)(a.In[0].Data)
		for i := range a.Cols {
			column, term := int(*(*uint32)(unsafe.Add(a.In[2].Data, i*a.In[2].Col))), F(0)
			switch name {
			case standalone.AddList:
				term = factors[1] * *at(&a.In[1], i)
			case standalone.SumList:
				term = *at(&a.In[1], i)
			case standalone.MoveListed:
				term, *at(&a.In[1], column) = *at(&a.In[1], column), 0
			}
			if sum := at(&a.Dst, column); term != 0 || name == standalone.SumList {
				*sum = fused.MulAdd(factors[0], term, *sum)
			}
		}
	}
}
