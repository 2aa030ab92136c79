// Package backends finds a back end by its name.
package backends

import (
	"errors"
	"fmt"
	"slices"

	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/tensorops"
	"github.com/batchsolve/batchsolve/tensorops/cpu"
)

// Names are all that some build knows.
var Names = []string{"auto", "portable", "avx2", "avx512", "neon", "cuda"}

// AllDevices stands for every GPU, in place of the number of one.
const AllDevices = -1

// OpenGPU returns the CUDA back end on a device. It is nil in a build without that.
var OpenGPU func(device int) (tensorops.Backend, error)

// Named returns a back end. Without work to judge by, auto is the fastest on the CPU.
func Named(name string, device int) (tensorops.Backend, error) {
	switch {
	case !slices.Contains(Names, name):
		return nil, schema.Unknown("back end", name, Names)
	case name == "auto":
		return cpu.Fastest(), nil
	case name != "cuda":
		return cpu.Named(name)
	case OpenGPU == nil:
		return nil, errors.New("this build has no CUDA back end; build one with `make cuda`, or choose the back end auto")
	}
	gpu, err := OpenGPU(device)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", Describe(device), err)
	}
	return gpu, nil
}

// Describe names a device in a message.
func Describe(device int) string {
	if device == AllDevices {
		return "CUDA"
	}
	return fmt.Sprint("CUDA device ", device)
}
