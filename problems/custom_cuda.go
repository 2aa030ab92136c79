//go:build cuda

package problems

import "github.com/batchsolve/batchsolve/internal/spec/schema"

// Build implements [Spec]. Gorgonia takes the build tag cuda for its own, and
// then needs cuDNN, so this build leaves it out.
func (Custom) Build(Setting) (*Problem, error) {
	return nil, schema.Errorf("kind", "a custom loss needs Gorgonia, which the CUDA build leaves out; use the default build")
}
