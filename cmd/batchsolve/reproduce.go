package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/batchsolve/batchsolve/cmd/batchsolve/internal/reproduce"
	"github.com/batchsolve/batchsolve/experiment"
	"github.com/batchsolve/batchsolve/internal/output/figure"
)

func init() { register(reproduceCommand) }

type reproduceFlags struct {
	engine       engineFlags
	dir          string
	formats      []string
	print, force bool
}

func reproduceCommand(c *console) *cobra.Command {
	var f reproduceFlags
	cmd := &cobra.Command{
		Use:   "reproduce [FIGURE|PAPER|all]",
		Short: "Rerun the experiments of the papers, and check their claims",
		Long: `Rerun the experiments behind a figure, draw it with confidence bands, and print
the paper's claims beside what was measured, each with a verdict computed from
the two. Without an argument, list the figures.

The experiments are ordinary specs, which --print shows for you to edit and run.`,
		Example: `  batchsolve reproduce
  batchsolve reproduce yuan-1
  batchsolve reproduce all --out papers
  batchsolve reproduce yuan-1 --print > mine.yaml`,
		Args: takes("at most one figure", 0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case f.print && len(args) == 0:
				return badInput(errors.New("--print needs a figure or a spec; batchsolve reproduce lists them"))
			case f.print:
				return printPaperSpecs(c, args[0])
			case len(args) == 0:
				return listFigures(c)
			}
			return f.run(cmd.Context(), c, args[0])
		},
	}
	names := []string{"all"}
	for _, paperFigure := range reproduce.Figures() {
		names = append(names, paperFigure.Name+"\t"+paperFigure.Title)
	}
	cmd.ValidArgsFunction = cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp)
	cmd.Flags().StringVarP(&f.dir, "out", "o", "results/reproduce", "the folder for the figures and their runs")
	cmd.Flags().StringSliceVar(&f.formats, "format", slices.Clone(figure.Formats), "the `formats` of the figures")
	cmd.Flags().BoolVar(&f.print, "print", false, "print the specs instead of running them")
	cmd.Flags().BoolVar(&f.force, "force", false, "run afresh what the folder already holds")
	f.engine.add(cmd)
	completeWith(cmd, "format", figure.Formats)
	_ = cmd.MarkFlagDirname("out") // The flag exists.
	return cmd
}

func listFigures(c *console) error {
	if c.json {
		return c.printJSON(reproduce.Figures())
	}
	rows := [][]string{{"figure", "source", "shows"}}
	for _, f := range reproduce.Figures() {
		rows = append(rows, []string{f.Name, f.Source, f.Title})
	}
	c.table(rows)
	return nil
}

// printPaperSpecs prints the specs of a figure as YAML documents, or the one spec NAME.yaml.
func printPaperSpecs(c *console, name string) error {
	names, err := reproduce.SpecNames(name)
	if err != nil {
		return badInput(err)
	}
	for _, name := range names {
		text, err := reproduce.Spec(name)
		if err != nil {
			return err
		}
		if len(names) > 1 {
			c.printf("--- # %s.yaml\n", name)
		}
		c.write(string(text))
	}
	if len(names) > 1 {
		c.notef("note: these are %d specs; to print just one, name it: batchsolve reproduce %s.yaml --print", len(names), names[0])
	}
	return nil
}

func (f *reproduceFlags) run(ctx context.Context, c *console, name string) error {
	figures, err := reproduce.Select(name)
	if err := errors.Join(err, figure.CheckFormats(f.formats)); err != nil {
		return badInput(err)
	}
	r := reproduce.Reproducer{Dir: f.dir, Formats: f.formats, Run: func(file string, text []byte, dir string) error {
		options, err := f.engine.options(c, file)
		if err != nil {
			return err
		}
		spec, err := experiment.Parse(file, text)
		if err != nil {
			return err
		}
		// Several figures show divergence on purpose. The claims and each run's report count it.
		options.Dir, options.Force, options.Warn = dir, f.force, func(message string) { c.notef("note: %s: %s", file, message) }
		_, err = experiment.Run(ctx, spec, options)
		return err
	}}
	var outcomes []reproduce.Outcome
	for _, paperFigure := range figures {
		outcome, err := r.Reproduce(paperFigure)
		if err != nil {
			return err
		}
		if outcomes = append(outcomes, outcome); !c.json && !c.quiet {
			printOutcome(c, outcome)
		}
	}
	path, err := r.WriteClaims(outcomes)
	if err != nil {
		return err
	}
	if c.json {
		return c.printJSON(outcomes)
	}
	c.notef("%s; see %s and the figures beside it", reproduce.Tally(outcomes), path)
	return nil
}

func printOutcome(c *console, o reproduce.Outcome) {
	c.printf("%s: %s (%s)\n", o.Name, o.Title, o.Source)
	for _, claim := range o.Claims {
		c.printf("  %-13s  %s\n", claim.Verdict, claim.What)
		c.printf("%17spaper     %s\n%17smeasured  %s\n", "", claim.Paper, "", strings.ReplaceAll(claim.Measured, "; ", fmt.Sprintf("\n%27s", "")))
	}
	for _, note := range o.Notes {
		c.printf("  %s\n", note)
	}
	c.printf("\n")
}
