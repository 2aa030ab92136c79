//go:build gpu || cuda

package cuda

import (
	"cmp"
	"unsafe"

	"gorgonia.org/cu"
)

// A stream has the launches of one machine, in order. Those of other machines may run beside them.
//
// Copies go to the default stream, since only its calls promise to be done with Go's memory when
// they return. The two streams do not wait for each other, so the host waits between them.
// It waits after a copy to the device or a memset too, since those may return before they have arrived.
type stream struct {
	cu.Stream
	// The launches that the host has not waited for, and the elements that they compute.
	launches, work int
}

// The host waits once it is so far ahead, so that it can always stop within a moment.
const maxLaunches, maxWork = 2048, 1 << 32

func newStream() (*stream, error) {
	s, err := cu.MakeStream(cu.NonBlocking)
	if err != nil {
		return nil, check("cuStreamCreate", err)
	}
	return &stream{Stream: s}, nil
}

func (s *stream) wait() error {
	if s.launches == 0 {
		return nil
	}
	s.launches, s.work = 0, 0
	return check("cuStreamSynchronize", s.Synchronize())
}

// pace waits if the host is far ahead.
func (s *stream) pace() error {
	if s.launches < maxLaunches && s.work < maxWork {
		return nil
	}
	return s.wait()
}

// close waits for all that the machine has begun, which after a failure may include a copy.
func (s *stream) close() error {
	return cmp.Or(s.wait(), check("cuStreamSynchronize", cu.NoStream.Synchronize()), check("cuStreamDestroy", s.Destroy()))
}

// A launcher is a stream or the draft of a graph.
type launcher interface {
	// launch copies its arguments at the call. Package cu reads eight bytes for each, so all have 64 bits.
	// A kernel's fault is reported by a later call.
	launch(f cu.Function, blocks, threads, work int, arguments []uint64) error
}

func (s *stream) launch(f cu.Function, blocks, threads, work int, arguments []uint64) error {
	s.launches, s.work = s.launches+1, s.work+work
	return check("cuLaunchKernel", f.Launch(blocks, 1, 1, threads, 1, 1, 0, s.Stream, pointersTo(arguments)))
}

func pointersTo(arguments []uint64) []unsafe.Pointer {
	pointers := make([]unsafe.Pointer, len(arguments))
	for i := range pointers {
		pointers[i] = unsafe.Pointer(&arguments[i])
	}
	return pointers
}

// between does a transfer of so many bytes after all launches so far, and before any others.
func (s *stream) between(bytes int, call string, transfer func() error) error {
	if err := s.wait(); err != nil || bytes == 0 {
		return err
	}
	if err := transfer(); err != nil {
		return check(call, err)
	}
	return check("cuStreamSynchronize", cu.NoStream.Synchronize())
}

func (s *stream) zero(address uint64, bytes int) error {
	return s.between(bytes, "cuMemsetD8", func() error { return cu.MemsetD8(cu.DevicePtr(address), 0, int64(bytes)) })
}

func memoryOf[T any](values []T) (unsafe.Pointer, int) {
	var element T
	return unsafe.Pointer(unsafe.SliceData(values)), len(values) * int(unsafe.Sizeof(element))
}

func upload[T any](s *stream, to uint64, from []T) error {
	data, bytes := memoryOf(from)
	return s.between(bytes, "cuMemcpyHtoD", func() error { return cu.MemcpyHtoD(cu.DevicePtr(to), data, int64(bytes)) })
}

func download[T any](s *stream, to []T, from uint64) error {
	data, bytes := memoryOf(to)
	return s.between(bytes, "cuMemcpyDtoH", func() error { return cu.MemcpyDtoH(data, cu.DevicePtr(from), int64(bytes)) })
}
