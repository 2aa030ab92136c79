package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/batchsolve/batchsolve/experiment"
	"github.com/batchsolve/batchsolve/internal/system/slurm"
)

func init() { register(statusCommand) }

func statusCommand(c *console) *cobra.Command {
	return &cobra.Command{
		Use:               "status DIR",
		Short:             "Show how much of a run is done",
		Long:              "Count the replicas that a result folder holds, and list those that are missing. The run may still be going.",
		Example:           "  batchsolve status results/spec",
		Args:              takes("one result folder", 1, 1),
		ValidArgsFunction: completeFolders,
		RunE: func(cmd *cobra.Command, args []string) error {
			inventory, err := experiment.Status(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			for _, piece := range inventory.Damaged {
				c.warn(piece + " is damaged; the next run computes it again")
			}
			return c.printInventory(args[0], inventory)
		},
	}
}

func (c *console) printInventory(dir string, v *experiment.Inventory) error {
	var done, total int
	series := []map[string]any{}
	for _, t := range v.Series {
		done, total = done+t.Done, total+t.Total
		series = append(series, map[string]any{"point": t.Point, "solver": t.Solver, "done": t.Done, "started": t.Started, "total": t.Total})
	}
	if c.json {
		return c.printJSON(map[string]any{
			"name": v.Name, "keys": orEmpty(v.Keys), "points": v.Points, "series": series, "damaged": orEmpty(v.Damaged),
			"done": done, "total": total, "complete": v.Complete(), "running": v.Running, "written": v.Written,
		})
	}

	c.printf("%d of %d replicas are done (%d%%), over all points and solvers.\n", done, total, 100*done/max(total, 1))
	type col = column[experiment.Tally]
	if missing := slices.DeleteFunc(slices.Clone(v.Series), func(t experiment.Tally) bool { return t.Done == t.Total }); len(missing) > 0 {
		c.printf("\n")
		c.table(tabulate(missing[:min(len(missing), maxRows)], append(sweptColumns(v.Keys, v.Points, func(t experiment.Tally) int { return t.Point }),
			col{"solver", func(t experiment.Tally) string { return t.Solver }},
			col{"done", func(t experiment.Tally) string { return fmt.Sprintf("%d of %d", t.Done, t.Total) }},
			col{"checkpointed", func(t experiment.Tally) string { return only(t.Started > 0, fmt.Sprint(t.Started)) }},
		)...))
		if len(missing) > maxRows {
			c.printf("These are %d of %d unfinished rows; --json prints them all.\n", maxRows, len(missing))
		}
		c.printf("\n")
	}
	switch {
	case v.Running:
		c.printf("A run is at work in this folder.\n")
	case !v.Complete():
		c.printf("Unless its jobs are queued or running elsewhere, repeat the run command to resume.\n")
	case v.Written:
		c.printf("The results are written.\n")
	default:
		c.printf("To write the results, run: batchsolve merge %s\n", slurm.Quote(dir))
	}
	return nil
}
