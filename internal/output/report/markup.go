package report

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/batchsolve/batchsolve/internal/output/figure"
)

// MarkdownText returns text that reads as itself in a cell of a Markdown table.
func MarkdownText(text string) string {
	var b strings.Builder
	for _, c := range oneLine(text) {
		if strings.ContainsRune("\\`*_[]<>|~&$#", c) {
			b.WriteByte('\\')
		}
		b.WriteRune(c)
	}
	return b.String()
}

func oneLine(text string) string {
	return strings.Map(func(c rune) rune {
		if !unicode.IsGraphic(c) {
			return ' '
		}
		return c
	}, text)
}

func (r *report) writeMarkdown(w io.Writer) error {
	var b strings.Builder
	fmt.Fprintf(&b, "# %s\n", MarkdownText(r.title()))
	for _, t := range r.tables(notation{MarkdownText, figure.Number}) {
		fmt.Fprintf(&b, "\n## %s\n\n%s\n\n| %s |\n", t.Title, t.Caption, strings.Join(t.Head, " | "))
		fmt.Fprintf(&b, "|%s%s\n", strings.Repeat("---|", t.Labels), strings.Repeat("--:|", len(t.Head)-t.Labels))
		for _, row := range t.Rows {
			fmt.Fprintf(&b, "| %s |\n", strings.Join(row.Cells, " | "))
		}
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// Greek letters are spelt out, since pdfLaTeX knows them only in mathematics.
var (
	greek      = []rune("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ")
	greekNames = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon " +
		"phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)

func latexText(text string) string {
	var b strings.Builder
	for _, c := range oneLine(text) {
		switch c {
		case '&', '%', '$', '#', '_', '{', '}':
			b.WriteString(`\` + string(c))
		case '[', '*', '`': // the first two could extend \\, and the last forms ligatures
			b.WriteString("{" + string(c) + "}")
		case '<', '>', '|':
			b.WriteString("$" + string(c) + "$")
		case '\\':
			b.WriteString(`\textbackslash{}`)
		case '~':
			b.WriteString(`\textasciitilde{}`)
		case '^':
			b.WriteString(`\textasciicircum{}`)
		case '±':
			b.WriteString(`$\pm$`)
		case '×':
			b.WriteString(`$\times$`)
		case '–':
			b.WriteString("--")
		default:
			if i := slices.Index(greek, c); i >= 0 {
				b.WriteString(`$\` + strings.Fields(greekNames)[i] + "$")
			} else {
				b.WriteRune(c)
			}
		}
	}
	return b.String()
}

func latexNumber(v float64) string {
	if plain := figure.Number(v); !strings.ContainsAny(plain, "⁰¹²³⁴⁵⁶⁷⁸⁹") {
		return "$" + strings.Replace(plain, "−", "-", 1) + "$"
	}
	mantissa, tail, _ := strings.Cut(strconv.FormatFloat(v, 'e', 2, 64), "e")
	exponent, _ := strconv.Atoi(tail)
	return fmt.Sprintf(`$%s \times 10^{%d}$`, strings.TrimSuffix(strings.TrimRight(mantissa, "0"), "."), exponent)
}

func (r *report) writeLaTeX(w io.Writer) error {
	var b strings.Builder
	b.WriteString("% Needs \\usepackage{booktabs}.\n")
	for _, t := range r.tables(notation{latexText, latexNumber}) {
		fmt.Fprintf(&b, "\n\\begin{table}\n\\centering\\small\n\\caption{%s: %s. %s}\n", latexText(r.title()), strings.ToLower(t.Title), t.Caption)
		fmt.Fprintf(&b, "\\begin{tabular}{%s%s}\n", strings.Repeat("l", t.Labels), strings.Repeat("r", len(t.Head)-t.Labels))
		fmt.Fprintf(&b, "\\toprule\n%s \\\\\n\\midrule\n", strings.Join(t.Head, " & "))
		for _, row := range t.Rows {
			fmt.Fprintf(&b, "%s \\\\\n", strings.Join(row.Cells, " & "))
		}
		b.WriteString("\\bottomrule\n\\end{tabular}\n\\end{table}\n")
	}
	_, err := io.WriteString(w, b.String())
	return err
}
