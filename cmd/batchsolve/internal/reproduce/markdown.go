package reproduce

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/batchsolve/batchsolve/internal/output/report"
)

// WriteClaims writes the outcomes to claims.md, and returns the path of that file.
func (r *Reproducer) WriteClaims(outcomes []Outcome) (string, error) {
	var b strings.Builder
	text := report.MarkdownText
	fmt.Fprintf(&b, "# Claims\n\n%s. Brackets hold 95%% confidence intervals.\n", Tally(outcomes))
	for _, o := range outcomes {
		fmt.Fprintf(&b, "\n## %s: %s\n\n%s.\n\n", o.Name, text(o.Title), text(o.Source))
		for _, file := range o.Files {
			if filepath.Ext(file) != ".pdf" {
				fmt.Fprintf(&b, "![%s](%s)\n\n", o.Name, filepath.Base(file))
				break
			}
		}
		b.WriteString("| Claim | Paper | Measured | Verdict |\n|---|---|---|---|\n")
		for _, c := range o.Claims {
			fmt.Fprintf(&b, "| %s | %s | %s | %s |\n", text(c.What), text(c.Paper), text(c.Measured), c.Verdict)
		}
		for _, note := range o.Notes {
			fmt.Fprintf(&b, "\n%s\n", text(note))
		}
	}
	path := filepath.Join(r.Dir, "claims.md")
	return path, os.WriteFile(path, []byte(b.String()), 0o666)
}

// Tally counts the verdicts.
func Tally(outcomes []Outcome) string {
	counts := map[Verdict]int{}
	for _, o := range outcomes {
		for _, c := range o.Claims {
			counts[c.Verdict]++
		}
	}
	return fmt.Sprintf("Claims that hold: %d; roughly: %d; undecided: %d; that do not hold: %d", counts[Holds], counts[Roughly], counts[Undecided], counts[Fails])
}
