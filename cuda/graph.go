//go:build gpu || cuda

package cuda

// Package cu cannot launch a graph. These are the folders in which it looks for the header.

// #cgo linux CFLAGS: -I/usr/local/cuda/include -I/opt/cuda/include
// #cgo linux LDFLAGS: -L/usr/local/cuda/lib64 -L/opt/cuda/lib64
// #cgo LDFLAGS: -lcuda
// #include <cuda.h>
import "C"

import (
	"cmp"
	"unsafe"

	"gorgonia.org/cu"
)

// A graph is launches that the driver repeats at one call, with shorter gaps between them.
type graph struct {
	handle         C.CUgraphExec
	launches, work int
}

// checkResult is check for a call that does not go through package cu, which does not export the type of its errors.
func checkResult(call string, result C.CUresult) error {
	if result == C.CUDA_SUCCESS {
		return nil
	}
	return check(call, resultLike(cu.Success, result))
}

func resultLike[R ~int](_ R, result C.CUresult) R { return R(result) }

func (s *stream) handle() C.CUstream { return C.CUstream(unsafe.Pointer(s.C())) }

// capture returns the graph of what launch gives to its stream. None of that is run.
func (s *stream) capture(launch func(*stream) error) (*graph, error) {
	// In this mode, other threads may go on allocating and copying.
	begun := C.cuStreamBeginCapture(s.handle(), C.CU_STREAM_CAPTURE_MODE_THREAD_LOCAL)
	if err := checkResult("cuStreamBeginCapture", begun); err != nil {
		return nil, err
	}
	var draft C.CUgraph
	counted := &stream{Stream: s.Stream}
	err := cmp.Or(launch(counted), checkResult("cuStreamEndCapture", C.cuStreamEndCapture(s.handle(), &draft)))
	if draft == nil {
		return nil, err
	}
	defer C.cuGraphDestroy(draft)
	if err != nil {
		return nil, err
	}
	g := &graph{launches: counted.launches, work: counted.work}
	if err := checkResult("cuGraphInstantiate", C.cuGraphInstantiate(&g.handle, draft, 0)); err != nil {
		return nil, err
	}
	return g, nil
}

func (s *stream) replay(g *graph) error {
	s.launches, s.work = s.launches+g.launches, s.work+g.work
	return checkResult("cuGraphLaunch", C.cuGraphLaunch(g.handle, s.handle()))
}

// close lets a graph that is under way come to its end.
func (g *graph) close() error {
	return checkResult("cuGraphExecDestroy", C.cuGraphExecDestroy(g.handle))
}
