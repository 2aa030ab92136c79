package main

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/batchsolve/batchsolve/internal/output/figure"
	"github.com/batchsolve/batchsolve/internal/output/report"
	"github.com/batchsolve/batchsolve/internal/output/results"
)

func init() { register(reportCommand) }

func reportCommand(c *console) *cobra.Command {
	var formats []string
	cmd := &cobra.Command{
		Use:   "report DIR",
		Short: "Draw the report and the figures again",
		Long:  "Write report.html, plots/, summary.md and summary.tex from the results in a folder, without running anything.",
		Example: `  batchsolve report results/spec
  batchsolve report results/spec --format pdf,png`,
		Args:              takes("one result folder", 1, 1),
		ValidArgsFunction: completeFolders,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := figure.CheckFormats(formats); err != nil {
				return badInput(err)
			}
			err := abandonable(cmd.Context(), func() error {
				if _, err := results.Read(args[0]); err != nil {
					return badInput(err)
				}
				return report.Write(args[0], formats...)
			})
			if err != nil {
				return err
			}
			path := filepath.Join(args[0], "report.html")
			if c.json {
				return c.printJSON(map[string]string{"report": path})
			}
			c.notef("Open %s", path)
			return nil
		},
	}
	addFormatFlag(cmd, &formats)
	return cmd
}
