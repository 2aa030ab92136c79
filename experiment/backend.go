package experiment

import (
	"fmt"
	"strings"

	"github.com/klauspost/cpuid/v2"

	"github.com/batchsolve/batchsolve/internal/engine/backends"
	"github.com/batchsolve/batchsolve/tensorops"
	"github.com/batchsolve/batchsolve/tensorops/cpu"
)

// AllDevices as [Options.Device] deals the work to every GPU.
const AllDevices = backends.AllDevices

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
	if backends.OpenGPU != nil {
		names = append(names, "cuda")
	}
	return names
}

// namedBackend returns the back end that the options name, or nil for auto.
func namedBackend(o Options) (tensorops.Backend, error) {
	if o.backend != nil || o.Backend == "" || o.Backend == "auto" {
		return o.backend, nil
	}
	return backends.Named(o.Backend, o.Device)
}

// emulationWarning recognises Rosetta by the name that it gives the processor.
func emulationWarning(processor string) []string {
	if !strings.HasPrefix(processor, "VirtualApple") {
		return nil
	}
	return []string{"this is the build for Intel Macs, and runs in Rosetta; the one for darwin-arm64 uses this processor's own vector instructions"}
}

// automaticBackend returns the GPU for large work if there is one, and otherwise the fastest CPU back end.
func automaticBackend(device int, w workload) (b tensorops.Backend, warnings []string) {
	if backends.OpenGPU == nil || !w.suitsGPU() {
		return cpu.Fastest(), emulationWarning(cpuid.CPU.BrandName)
	}
	gpu, err := backends.OpenGPU(device)
	if err != nil {
		return cpu.Fastest(), []string{fmt.Sprintf("running on the CPU, since %s did not open: %v", backends.Describe(device), err)}
	}
	return gpu, nil
}
