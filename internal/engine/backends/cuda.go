//go:build gpu || cuda

package backends

import (
	"github.com/batchsolve/batchsolve/cuda"
	"github.com/batchsolve/batchsolve/tensorops"
)

func init() {
	OpenGPU = func(device int) (tensorops.Backend, error) {
		if device == AllDevices {
			return cuda.OpenAll()
		}
		return cuda.Open(device)
	}
}
