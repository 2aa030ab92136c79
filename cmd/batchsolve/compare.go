package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/batchsolve/batchsolve/experiment"
	"github.com/batchsolve/batchsolve/internal/input/dataset"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
	"github.com/batchsolve/batchsolve/problems"
)

func init() { register(compareCommand) }

var costs = []string{"rounds", "transmissions", "bits", "samples", "time"}

func compareCommand(c *console) *cobra.Command {
	f := runFlags{compare: true}
	var by, tolerance string
	cmd := &cobra.Command{
		Use:   "compare (SPEC | NETWORK DATA) [flags] [-- SBATCH-OPTION...]",
		Short: "Rank all methods that fit a network and a problem, tuned",
		Long: `Tune every method whose assumptions hold, run them beside the spec's own solvers,
and rank them by the cost of reaching a tolerance. Write what run writes, and
ranking.csv, and a spec.yaml with the tuned values that repeats the result.

Given a network file and a data file, fit a logistic regression if the last column
has two labels, and otherwise least squares. --set changes that, and any other key.`,
		Example: `  batchsolve compare roads.gml data.csv
  batchsolve compare roads.gml data.csv --set problem.target=price --set network.drop=0.1
  batchsolve compare spec.yaml --by bits --tolerance 1e-6
  batchsolve compare spec.yaml --by time --set 'timing={gradient: 0.001, latency: 0.02}'`,
		DisableFlagsInUseLine: true,
		Args:                  f.takes("a spec, or a network and its data", 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			args = args[:len(args)-len(f.slurm.options)]
			for _, flag := range [][2]string{{"tuning.cost", by}, {"record.tolerance", tolerance}} {
				if flag[1] != "" {
					f.spec.set = append(f.spec.set, flag[0]+"="+flag[1])
				}
			}
			if len(args) == 1 {
				return f.run(cmd.Context(), c, args[0])
			}
			if err := abandonable(cmd.Context(), func() error { return f.fromFiles(c, args[0], args[1]) }); err != nil {
				return err
			}
			return f.run(cmd.Context(), c, "")
		},
	}
	f.add(cmd)
	cmd.Flags().StringVar(&by, "by", "", "the `cost` to rank by: "+strings.Join(costs, ", ")+" (default: rounds)")
	cmd.Flags().StringVar(&tolerance, "tolerance", "", "the `value` of the main metric to reach (default: a thousandth of its first)")
	completeWith(cmd, "by", costs)
	cmd.ValidArgsFunction = nil
	return cmd
}

// fromFiles gives f the text of a spec for a network and its data.
func (f *runFlags) fromFiles(c *console, network, data string) error {
	text := func(kind string) []byte {
		return []byte((&schema.Node{}).
			With("name", schema.NodeOf(filepath.Base(data)+" on "+filepath.Base(network))).
			With("network.file", schema.NodeOf(network)).
			With("problem", schema.NodeOf(map[string]any{"kind": kind, "file": data, "standardize": true, "intercept": true, "l2": 1, "start": "random"})).YAML())
	}
	f.spec.text = text("logistic")
	spec, err := experiment.Parse("", f.spec.text, f.spec.set...)
	if err != nil {
		return badInput(err)
	}
	if p, ok := spec.Problem.(problems.Logistic); ok && !strings.Contains(strings.Join(f.spec.set, "\n"), "problem.kind=") {
		options := dataset.Options{Target: p.Target, Agent: p.Agent, Ignore: p.Ignore, Missing: cmp.Or(p.Missing, "refuse"), TargetFile: p.TargetFile, Positive: p.Positive}
		kind := "logistic"
		// A file that cannot be read either way keeps the error of the classes, which allow more.
		if options.Classes = true; !loads(p.File, options) {
			if options.Classes = false; loads(p.File, options) {
				kind = "least-squares"
			}
		}
		f.spec.text = text(kind)
		c.notef("note: the problem is %s; unless --set says otherwise, with standardised features, an intercept, l2 = 1 and random starts", kind)
	}
	stem := func(path string) string { return filepath.Base(defaultDir(path)) }
	f.output.dir = cmp.Or(f.output.dir, filepath.Join("results", fmt.Sprint(stem(network), "-", stem(data))))
	return nil
}

func loads(path string, o dataset.Options) bool {
	_, err := dataset.Load(path, o)
	return err == nil
}
