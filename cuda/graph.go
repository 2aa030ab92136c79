//go:build gpu || cuda

package cuda

// Package cu cannot launch a graph, so this file calls the driver itself.

// #cgo linux CFLAGS: -I/usr/local/cuda/include -I/opt/cuda/include
// #cgo linux LDFLAGS: -L/usr/local/cuda/lib64 -L/opt/cuda/lib64
// #cgo LDFLAGS: -lcuda
// #include "graph.h"
import "C"

import (
	"runtime"
	"unsafe"

	"gorgonia.org/cu"
)

// A graph is launches that the driver repeats at one call, with shorter gaps between them.
type graph struct {
	handle         C.CUgraphExec
	launches, work int
}

// A draft takes launches for a graph. Unlike the capture of a stream, it cannot be spoilt by another thread that waits.
type draft struct {
	graph
	nodes C.CUgraph
	last  C.CUgraphNode
}

// checkResult is check for the calls in this file.
func checkResult(call string, result C.CUresult) error {
	if result == C.CUDA_SUCCESS {
		return nil
	}
	return check(call, resultLike(cu.Success, result))
}

// resultLike converts to the type of cu's errors, which is not exported.
func resultLike[R ~int](_ R, result C.CUresult) R { return R(result) }

// newGraph returns the graph of the launches that fill makes, and runs none of them.
//
//nolint:gocritic // it objects to the checks that cgo writes around the calls
func newGraph(fill func(launcher) error) (*graph, error) {
	var d draft
	if err := checkResult("cuGraphCreate", C.cuGraphCreate(&d.nodes, 0)); err != nil {
		return nil, err
	}
	defer C.cuGraphDestroy(d.nodes)
	if err := fill(&d); err != nil {
		return nil, err
	}
	if err := checkResult("cuGraphInstantiate", C.cuGraphInstantiate_v2(&d.handle, d.nodes, nil, nil, 0)); err != nil {
		return nil, err
	}
	return &d.graph, nil
}

//nolint:gocritic // it objects to the checks that cgo writes around the calls
func (d *draft) launch(f cu.Function, blocks, threads, work int, arguments []uint64) error {
	var pinned runtime.Pinner
	defer pinned.Unpin()
	pointers := pointersTo(arguments)
	pinned.Pin(&arguments[0])
	pinned.Pin(&pointers[0])
	kernel := C.CUDA_KERNEL_NODE_PARAMS_v1{
		_func:    *(*C.CUfunction)(unsafe.Pointer(&f)), // which is all that f holds
		gridDimX: C.uint(blocks), gridDimY: 1, gridDimZ: 1, blockDimX: C.uint(threads), blockDimY: 1, blockDimZ: 1,
		kernelParams: &pointers[0],
	}
	previous, after := d.last, (*C.CUgraphNode)(nil)
	if d.launches > 0 {
		after = &previous
	}
	added := C.cuGraphAddKernelNode(&d.last, d.nodes, after, C.size_t(min(d.launches, 1)), &kernel)
	d.launches, d.work = d.launches+1, d.work+work
	return checkResult("cuGraphAddKernelNode", added)
}

func (s *stream) replay(g *graph) error {
	s.launches, s.work = s.launches+g.launches, s.work+g.work
	return checkResult("cuGraphLaunch", C.cuGraphLaunch(g.handle, C.CUstream(unsafe.Pointer(s.C()))))
}

// close lets a graph that is under way come to its end.
func (g *graph) close() error {
	return checkResult("cuGraphExecDestroy", C.cuGraphExecDestroy(g.handle))
}
