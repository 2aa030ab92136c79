package experiment

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/batchsolve/batchsolve/internal/codegen/grid"
	"github.com/batchsolve/batchsolve/tensorops"
)

// WritePTX writes the CUDA kernels of an experiment's first instance into a folder, and returns the
// paths. There is a file for each program, made for one tile of all its replicas. It runs nothing, and needs no GPU.
func WritePTX(ctx context.Context, spec *Spec, dir string, o Options) (paths []string, err error) {
	o.Backend = "portable"
	p, err := newPlan(ctx, spec, o)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	err = p.work.EachProgram(func(name string, program *tensorops.Program, lanes int) error {
		kernels, err := grid.New(program, min(lanes, grid.MaxLanes(program)), grid.Usual)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		title := strings.Trim(fmt.Sprintf("%+q", name), `"`) // PTX is ASCII, and a comment one line
		paths = append(paths, filepath.Join(dir, fmt.Sprintf("program-%d.ptx", len(paths)+1)))
		return os.WriteFile(paths[len(paths)-1], fmt.Appendf(nil, "// %s, for %d lanes in %s\n%s", title, kernels.Lanes, program.Precision, kernels.PTX), 0o644)
	})
	return paths, err
}
