package figure

import (
	"fmt"
	"math"
	"strings"
)

var pgfMarks = []string{"*", "square*", "diamond*", "triangle*", "pentagon*"}

// PGFPlots returns the chart as a picture for LaTeX, with its data. Text writes a label for LaTeX.
func (c Chart) PGFPlots(text func(string) string) []byte {
	var b strings.Builder
	x, y := c.rulers()
	b.WriteString("% Needs \\usepackage{pgfplots}. Include it with \\input.\n\\begin{tikzpicture}\n")
	for i, hue := range hues {
		fmt.Fprintf(&b, "\\definecolor{batchsolve%d}{HTML}{%06X}\n", i, hue)
	}
	fmt.Fprintf(&b, "\\begin{axis}[\n  width=\\columnwidth, height=0.75\\columnwidth, font=\\footnotesize, unbounded coords=jump,\n  title={%s},\n", text(c.Title))
	x.pgfOptions(&b, "x", c.X.Label, text)
	y.pgfOptions(&b, "y", c.Y.Label, text)
	fmt.Fprintf(&b, "  legend columns=%d, legend cell align=left, legend style={at={(0.5,-0.22)}, anchor=north, draw=none},\n]\n", min(max(len(c.legend().columns), 1), 2))
	for i, s := range c.Series {
		look, colour := c.style(i), fmt.Sprint("batchsolve", c.hue(i)%len(hues))
		options := "color=" + colour + ", thick" + pgfDashes(look)
		switch {
		case s.Faint:
			options = "color=black!25, thin"
		case c.Markers:
			options += ", mark size=1.6pt, mark options={solid}, mark=" + pgfMarks[c.dash(i)%len(pgfMarks)] + ", error bars/y dir=both, error bars/y explicit"
		case s.Low != nil:
			if outline := pgfBand(s, x, y); outline != "" {
				fmt.Fprintf(&b, "\\addplot[draw=none, fill=%s, fill opacity=0.19, forget plot] coordinates {%s} -- cycle;\n", colour, outline)
			}
		}
		if c.X.Names != nil {
			options += ", only marks"
		}
		if s.Label == "" {
			options = "forget plot, " + options
		}
		if points := c.pgfPoints(s, x, y); points != "" {
			if fmt.Fprintf(&b, "\\addplot[%s] coordinates {%s};\n", options, points); s.Label != "" {
				fmt.Fprintf(&b, "\\addlegendentry{%s}\n", text(s.Label+c.remark(s)))
			}
		}
	}
	for _, l := range c.Levels {
		fmt.Fprintf(&b, "\\addplot[gray, densely dashed] coordinates {(%.6g,%.6g) (%.6g,%.6[2]g)};\n\\addlegendentry{%[4]s}\n", x.value(x.low), l.Value, x.value(x.high), text(l.Label))
	}
	b.WriteString("\\end{axis}\n\\end{tikzpicture}\n")
	return []byte(b.String())
}

// value is the inverse of transform.
func (r *ruler) value(v float64) float64 {
	if r.log {
		return math.Pow(10, v)
	}
	return v
}

func (r *ruler) pgfOptions(b *strings.Builder, axis, label string, text func(string) string) {
	fmt.Fprintf(b, "  %slabel={%s}, %[1]smin=%.6[3]g, %[1]smax=%.6[4]g,", axis, text(label), r.value(r.low), r.value(r.high))
	if r.log {
		fmt.Fprintf(b, " %smode=log,", axis)
	}
	if r.names != nil {
		names := make([]string, len(r.names))
		for i, name := range r.names {
			names[i] = "{" + text(name) + "}"
		}
		fmt.Fprintf(b, " %stick={0,...,%d}, %[1]sticklabels={%[3]s},", axis, len(names)-1, strings.Join(names, ","))
	}
	b.WriteString("\n")
}

// holds reports whether the ruler has a place for v. near brings it within reach of TeX's arithmetic.
func (r *ruler) holds(v float64) bool { return finite(v) && (!r.log || v > 0) }
func (r *ruler) near(v float64) float64 {
	return max(r.value(r.low-(r.high-r.low)), min(v, r.value(r.high+(r.high-r.low))))
}

func (c Chart) pgfPoints(s Series, x, y *ruler) string {
	var b strings.Builder
	drawn := false
	for i := range s.X {
		switch {
		case !x.holds(s.X[i]):
			continue
		case !y.holds(s.Y[i]):
			fmt.Fprintf(&b, "\n(%.6g,nan)", s.X[i])
			continue
		}
		at := y.near(s.Y[i])
		if fmt.Fprintf(&b, "\n(%.6g,%.6g)", s.X[i], at); c.Markers && s.Low != nil && y.holds(s.Low[i]) && at == s.Y[i] {
			fmt.Fprintf(&b, " += (0,%.4g) -= (0,%.4g)", y.near(s.High[i])-at, at-y.near(s.Low[i]))
		}
		drawn = true
	}
	if !drawn {
		return ""
	}
	return b.String()
}

func pgfBand(s Series, x, y *ruler) string {
	var upper, lower string
	for i := range s.X {
		low := s.Low[i]
		if y.log {
			low = s.LogFloor(i)
		}
		if x.holds(s.X[i]) && y.holds(s.High[i]) && low < s.High[i] {
			upper += fmt.Sprintf("\n(%.6g,%.4g)", s.X[i], y.near(s.High[i]))
			lower = fmt.Sprintf("\n(%.6g,%.4g)", s.X[i], y.near(low)) + lower
		}
	}
	return upper + lower
}

func pgfDashes(look style) string {
	if look.Dashes == nil {
		return ""
	}
	pattern := ", dash pattern="
	for k, length := range look.Dashes {
		pattern += fmt.Sprintf("%s %.2gpt ", [2]string{"on", "off"}[k%2], float64(0.8*length))
	}
	return strings.TrimSpace(pattern)
}
