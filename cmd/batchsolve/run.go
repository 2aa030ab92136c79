package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/batchsolve/batchsolve/experiment"
	"github.com/batchsolve/batchsolve/internal/system/slurm"
)

func init() { register(runCommand) }

type runFlags struct {
	spec   specFlags
	engine engineFlags
	output outputFlags
	slurm  slurmFlags
	shard  string
	// compare makes the spec a comparison first.
	compare bool
	ptx     string
}

func runCommand(c *console) *cobra.Command {
	var f runFlags
	cmd := &cobra.Command{
		Use:   "run SPEC [flags] [-- SBATCH-OPTION...]",
		Short: "Run an experiment",
		Long: `Run the experiment that a YAML or JSON spec describes, print a summary, and write
curves.csv, summary.csv, run.json and report.html into the result folder.

Work is stored as it finishes. Running the command again resumes it, and after
more replicas, solvers or swept values are added, only those are computed.`,
		Example: `  batchsolve run spec.yaml
  batchsolve run spec.yaml --set network.drop=0.3 --set solvers.step=0.01 --out lossy
  batchsolve run spec.yaml --set 'sweep.network.drop=[0, 0.1, 0.3]'
  batchsolve run spec.yaml --shard 0/4
  batchsolve run spec.yaml --slurm 32 -- --partition=short --time=2:00:00`,
		DisableFlagsInUseLine: true,
		Args:                  f.takes("one spec", 1),
		RunE:                  func(cmd *cobra.Command, args []string) error { return f.run(cmd.Context(), c, args[0]) },
	}
	f.add(cmd)
	return cmd
}

// takes checks the arguments, and sets apart those for sbatch.
func (f *runFlags) takes(what string, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if dash := cmd.ArgsLenAtDash(); dash >= 0 && cmd.Flags().Changed("slurm") {
			args, f.slurm.options = args[:dash], args[dash:]
		}
		return cmp.Or(takes(what, 1, most)(cmd, args), f.slurm.check(cmd))
	}
}

func (f *runFlags) add(cmd *cobra.Command) {
	f.spec.add(cmd)
	f.engine.add(cmd)
	f.output.add(cmd, "results/NAME, after the spec's file")
	f.slurm.add(cmd)
	cmd.Flags().StringVar(&f.shard, "shard", "", "do only share `I/N` of the work, with I from 0; merge joins the shares")
	cmd.Flags().StringVar(&f.ptx, "emit-ptx", "", "run nothing, but write the CUDA kernels of the spec into `DIR`")
}

func (f *runFlags) run(ctx context.Context, c *console, path string) error {
	start := time.Now()
	f.output.dir = cmp.Or(f.output.dir, defaultDir(path))
	options, err := f.engine.options(c, "")
	if err = cmp.Or(err, f.output.apply(&options)); err != nil {
		return err
	}
	if options.Shard, err = parseShard(f.shard); err != nil {
		return err
	}
	spec, text, err := f.spec.load(path)
	if err == nil && f.compare {
		spec, err = experiment.Comparison(ctx, spec, options)
	}
	if err != nil {
		return err
	}
	if f.ptx != "" {
		return emitPTX(ctx, c, spec, f.ptx, options)
	}
	if f.slurm.tasks > 0 {
		return f.submit(ctx, c, path, text, spec, options)
	}

	result, err := experiment.Run(ctx, spec, options)
	if errors.Is(err, context.Canceled) {
		c.notef("Finished work is kept in %s; run the command again to resume.", options.Dir)
	}
	if err != nil {
		return err
	}
	c.notes(result.Notes)
	if result.Reused > 0 {
		c.notef("note: %.0f%% of the work was already stored", 100*result.Reused)
	}
	if result.Partial {
		c.notef("Shard %s is done. When all are, run: batchsolve merge %s", f.shard, slurm.Quote(options.Dir))
		if c.json {
			return c.printJSON(map[string]string{"dir": options.Dir, "shard": f.shard})
		}
		return nil
	}
	if err := c.summarise(result, options.Dir); err != nil {
		return err
	}
	c.notef("\nDone in %s on %s. %s", time.Since(start).Round(10*time.Millisecond), result.Backend, whereToLook(options))
	return nil
}

func emitPTX(ctx context.Context, c *console, spec *experiment.Spec, dir string, options experiment.Options) error {
	paths, err := experiment.WritePTX(ctx, spec, dir, options)
	if err != nil {
		return err
	}
	if c.json {
		return c.printJSON(map[string]any{"files": paths})
	}
	c.printf("%s\n", strings.Join(paths, "\n"))
	return nil
}

func whereToLook(options experiment.Options) string {
	if options.NoReport {
		return "The results are in " + options.Dir
	}
	return "Open " + filepath.Join(options.Dir, "report.html")
}

func defaultDir(spec string) string {
	name := strings.TrimSuffix(filepath.Base(spec), ".gz")
	name = strings.Trim(strings.TrimSuffix(name, filepath.Ext(name)), ".")
	return filepath.Join("results", cmp.Or(name, "spec"))
}

func parseShard(text string) (experiment.Shard, error) {
	if text == "" {
		return experiment.Shard{}, nil
	}
	first, second, _ := strings.Cut(text, "/")
	index, indexErr := strconv.Atoi(first)
	count, countErr := strconv.Atoi(second)
	if indexErr != nil || countErr != nil || index < 0 || index >= count {
		return experiment.Shard{}, badInput(fmt.Errorf("--shard %s is not I/N with I from 0 to N−1, as in 0/4 to 3/4", text))
	}
	return experiment.Shard{Index: index, Count: count}, nil
}
