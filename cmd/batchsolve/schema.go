package main

import (
	"github.com/spf13/cobra"

	"github.com/batchsolve/batchsolve/experiment"
	"github.com/batchsolve/batchsolve/internal/spec/schema"
)

func init() { register(schemaCommand) }

func schemaCommand(c *console) *cobra.Command {
	return &cobra.Command{
		Use:   "schema",
		Short: "Print the JSON Schema of specs, for editors",
		Long: `Print the JSON Schema of specs. An editor with a YAML language server completes
and checks a spec that starts with the line

  # yaml-language-server: $schema=batchsolve.schema.json`,
		Example: "  batchsolve schema > batchsolve.schema.json",
		Args:    takes("no arguments", 0, 0),
		RunE: func(*cobra.Command, []string) error {
			return c.printJSON(schema.JSONSchema(experiment.Spec{}, "A batchsolve spec"))
		},
	}
}
