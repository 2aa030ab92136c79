package main

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/batchsolve/batchsolve/internal/system/slurm"
)

//go:embed starter.yaml
var starter string

func init() { register(initCommand) }

func initCommand(c *console) *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:   "init [FILE]",
		Short: "Write a commented spec to start from",
		Long:  "Write a commented spec that runs as it is, to FILE or else to spec.yaml. The FILE - is standard output.",
		Example: `  batchsolve init
  batchsolve init lossy-grid.yaml`,
		Args: takes("at most one file", 0, 1),
		RunE: func(_ *cobra.Command, args []string) error {
			path := append(args, "spec.yaml")[0]
			if path == "-" {
				c.write(starter)
				return nil
			}
			if err := writeStarter(path, force); err != nil {
				return err
			}
			if c.json {
				return c.printJSON(map[string]string{"spec": path})
			}
			c.notef("Wrote %s. Edit it, or run it as it is: batchsolve run %s", path, slurm.Quote(path))
			return nil
		},
	}
	cmd.Flags().BoolVar(&force, "force", false, "replace the file if it exists")
	return cmd
}

func writeStarter(path string, force bool) error {
	mode := os.O_EXCL
	if force {
		mode = os.O_TRUNC
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|mode, 0o666)
	if errors.Is(err, fs.ErrExist) {
		err = fmt.Errorf("%s exists; name another file, or replace it with --force", path)
	}
	if err != nil {
		return badInput(err)
	}
	_, err = file.WriteString(starter)
	return cmp.Or(err, file.Close())
}
