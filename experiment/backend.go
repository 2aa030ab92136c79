package experiment

import (
	"errors"
	"fmt"
	"slices"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/tensorops"
	"github.com/batchsolve/batchsolve/tensorops/cpu"
)

// openGPU returns the CUDA back end on a device. It is nil unless a file with
// the build tag cuda sets it.
var openGPU func(device int) (tensorops.Backend, error)

// A workload is the size of an experiment, in elements computed.
type workload struct {
	total float64
	// perLaunch is the average work of one operation over all the lanes that can share it.
	perLaunch float64
}

// suitsGPU reports whether the work repays opening a device and launching kernels.
func (w workload) suitsGPU() bool { return w.total >= 1e11 && w.perLaunch >= 1e5 }

// Backends returns the names of the back ends that this build can run on this
// CPU, the slowest first. It lists "cuda" without looking for a device.
func Backends() []string {
	var names []string
	for _, b := range cpu.All() {
		names = append(names, b.Name())
	}
	if openGPU != nil {
		names = append(names, "cuda")
	}
	return names
}

// namedBackend returns the back end that the options name, or nil for auto.
func namedBackend(o Options) (tensorops.Backend, error) {
	switch known := []string{"auto", "portable", "avx2", "avx512", "neon", "cuda"}; {
	case o.backend != nil || o.Backend == "" || o.Backend == "auto":
		return o.backend, nil
	case !slices.Contains(known, o.Backend):
		return nil, schema.Unknown("back end", o.Backend, known)
	case o.Backend != "cuda":
		return cpu.Named(o.Backend)
	case openGPU == nil:
		return nil, errors.New("this build has no CUDA back end; build one with `make cuda`, or choose the back end auto")
	}
	gpu, err := openGPU(o.Device)
	if err != nil {
		return nil, fmt.Errorf("CUDA device %d: %w", o.Device, err)
	}
	return gpu, nil
}

// automaticBackend returns the GPU for large work if there is one, and otherwise the fastest CPU back end.
func automaticBackend(device int, w workload) (b tensorops.Backend, warnings []string) {
	if openGPU == nil || !w.suitsGPU() {
		return cpu.Fastest(), nil
	}
	gpu, err := openGPU(device)
	if err != nil {
		return cpu.Fastest(), []string{fmt.Sprintf("running on the CPU, since CUDA device %d did not open: %v", device, err)}
	}
	return gpu, nil
}
