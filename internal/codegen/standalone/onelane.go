package standalone

import (
	"fmt"
	"runtime"
	"unsafe"

	"github.com/batchsolve/batchsolve/internal/codegen/define"
	"github.com/batchsolve/batchsolve/internal/codegen/ir"
	"github.com/batchsolve/batchsolve/internal/codegen/native"
	"github.com/batchsolve/batchsolve/kernels"
	"github.com/batchsolve/batchsolve/tensorops"
)

// OneLane compiles the kernels for tensors with a single lane, and returns them by name. Offsets then count
// in elements. Most are the usual kernels on single numbers. The others have vectors that run along
// a row, and may read, but never write, up to a vector beyond its end.
func OneLane(set *native.InstructionSet, elementBytes int) (map[string]kernels.Kernel, error) {
	alongRows := map[string]func(*writer){
		"Accumulate": accumulateAlong, "Dense": denseAlong,
		"Uniform": randomAlong(tensorops.OpUniform), "Normal": randomAlong(tensorops.OpNormal),
	}
	onVectors := keepKernels()
	onNumbers := append(Kernels(), listKernels()...)
	var functions []byte
	starts := map[string]int{}
	for i, k := range append(onNumbers, onVectors...) {
		target, unit := ir.Target{RegisterBytes: elementBytes, ElementBytes: elementBytes}, elementBytes
		if write := alongRows[k.Name]; write != nil {
			k.write, target.RegisterBytes = write, set.RegisterBytes
		} else if i >= len(onNumbers) {
			target.RegisterBytes, unit = set.RegisterBytes, kernels.VectorBytes
		}
		machineCode, frameBytes := k.assemble(set, target, unit)
		if frameBytes > native.StackFrameBytes {
			return nil, fmt.Errorf("the kernel %s needs a frame of %d bytes", k.Name, frameBytes)
		}
		functions, starts[k.Name] = native.Append(functions, machineCode)
	}
	code, err := native.Load(functions)
	if err != nil {
		return nil, err
	}
	byName := map[string]kernels.Kernel{}
	for name, start := range starts {
		function := code.At(start)
		byName[name] = func(a *kernels.Args, lo, hi int) {
			native.Run(function, unsafe.Pointer(a), lo, hi)
			runtime.KeepAlive(code)
		}
	}
	return byName, nil
}

// alongRegisters is the number of sums that hides the latency of two multiply-add units.
const alongRegisters = 8

// along sets n ≥ 0 elements from out on, a few registers at a time. It changes n, and moves out and the other addresses on.
func (w *writer) along(n, out ir.Int, others []ir.Int, compute func(width int) []ir.Vec) {
	w.While(n, ir.AtLeast, ir.Imm(alongRegisters*w.Lanes()), func() {
		w.storeVectors(out, compute(alongRegisters))
		w.advance(alongRegisters, append(others, out)...)
		w.Advance(n, -alongRegisters*w.Lanes())
	})
	done := w.NewLabel()
	w.JumpIf(n, ir.Equal, ir.Imm(0), done)
	for width := 1; width <= alongRegisters; width++ {
		w.If(n, ir.Less, ir.Imm(width*w.Lanes()+1), func() {
			results := compute(width)
			w.storeVectors(out, results[:width-1])
			w.Advance(n, -(width-1)*w.Lanes())
			w.StoreSome(w.part(out, width-1), results[width-1], n)
			w.Jump(done)
		})
	}
	w.Place(done)
}

func accumulateAlong(w *writer) {
	out, in := w.data(dst), w.first(input(0))
	w.along(w.cols(), out, []ir.Int{in}, func(width int) []ir.Vec { return w.addRows(width, out, in) })
}

func denseAlong(w *writer) {
	w.eachBlock(func(b affine) {
		w.along(b.outputs, b.out, []ir.Int{b.biases}, func(width int) []ir.Vec {
			sums, in, weights := w.loadVectors(b.biases, width), w.Copy(b.in), w.Copy(b.biases)
			w.repeatIfAny(w.Word(b.inputs), func() {
				w.AddTo(weights, b.stride)
				x := w.Load(ir.At(in).Repeated())
				for i, sum := range sums {
					w.MulAddTo(sum, x, w.part(weights, i), sum)
				}
				w.Advance(in, w.ElementBytes)
			})
			return sums
		})
	})
}

// randomAlong puts each pass in the frame, and copies the part of it that the call covers.
func randomAlong(op tensorops.Op) func(*writer) {
	return func(w *writer) {
		out, left := w.first(dst), w.Product(w.rows(), w.cols())
		group, position := define.Locate(w.Func, w.Product(w.lo, w.cols()))
		s := define.NewStream(w.Func, define.Random[op], w.args.Plus(int(unsafe.Offsetof(args.Stream))), group, 1, w.registers)
		pass, skipped := w.Reserve(s.Elements()*w.ElementBytes+w.RegisterBytes), w.Times(position, -1)
		w.While(left, ir.AtLeast, ir.Imm(1), func() {
			for i, x := range s.NextInOrder() {
				w.Store(pass.Plus(i*w.RegisterBytes), x)
			}
			from, n := w.Address(pass.Indexed(skipped, w.ElementBytes)), w.Difference(w.Number(s.Elements()), skipped)
			w.If(left, ir.Less, n, func() { w.Set(n, left) })
			to := w.Copy(out)
			w.AddTo(out, w.Times(n, w.ElementBytes))
			w.Set(left, w.Difference(left, n))
			w.Set(skipped, w.Number(0))
			w.While(n, ir.AtLeast, ir.Imm(w.Lanes()+1), func() {
				w.Store(ir.At(to), ir.At(from))
				w.advance(1, from, to)
				w.Advance(n, -w.Lanes())
			})
			w.StoreSome(ir.At(to), ir.At(from), n)
		})
	}
}
