//go:build gpu || cuda

package cuda

import (
	"github.com/batchsolve/batchsolve/internal/codegen/grid"
	"github.com/batchsolve/batchsolve/tensorops"
)

// WithLimits returns the back end with other limits on shared memory, and so with other schedules.
func WithLimits(b tensorops.Backend, l grid.Limits) tensorops.Backend {
	return &backend{b.(*backend).devices, l}
}
