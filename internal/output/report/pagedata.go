package report

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/batchsolve/batchsolve/internal/output/figure"
	"github.com/batchsolve/batchsolve/internal/output/results"
)

// pageData is what the page's script draws.
type pageData struct {
	Solvers  []string `json:"solvers"`
	Axes     []axis   `json:"axes"`
	Overview choice   `json:"overview"`
	// Metrics have curves. Costs can also be horizontal axes. Efforts have only final values.
	Metrics   []pageMetric  `json:"metrics"`
	Costs     []pageMetric  `json:"costs"`
	Efforts   []pageMetric  `json:"efforts"`
	LogRounds bool          `json:"logRounds"`
	Series    []pageSeries  `json:"series"`
	Networks  []pageNetwork `json:"networks"`
}

type pageMetric struct {
	Name       string  `json:"name"`
	Label      string  `json:"label"`
	FinalLabel string  `json:"finalLabel"`
	Ceiling    float64 `json:"ceiling,omitempty"`
	Tolerance  float64 `json:"tolerance,omitempty"`
}

type pageSeries struct {
	Solver   int   `json:"solver"`
	Place    []int `json:"place,omitempty"`
	Rank     int   `json:"rank"`
	Replicas int   `json:"replicas"`
	Diverged int   `json:"diverged"`
	// Finals hold a mean and the ends of its interval.
	Finals map[string]numbers `json:"finals"`
	// Rounds is nil if the page has no room for the curves. Lost counts diverged replicas by round.
	Rounds []int `json:"rounds,omitempty"`
	Lost   []int `json:"lost,omitempty"`
	// Curves hold the means and, if there is a band, its lower and upper edge,
	// and then its lower edge on a logarithmic axis, if that differs.
	Curves map[string][]numbers `json:"curves,omitempty"`
}

type pageNetwork struct {
	X          numbers         `json:"x"`
	Y          numbers         `json:"y"`
	Edges      [][2]int        `json:"edges,omitempty"`
	Names      []string        `json:"names,omitempty"`
	Omitted    string          `json:"omitted"`
	Colourings []pageColouring `json:"colourings"`
}

type pageColouring struct {
	Title    string  `json:"title"`
	Quantity string  `json:"quantity"`
	Log      bool    `json:"log"`
	Values   numbers `json:"values"`
}

// numbers are written to five digits, and as null where absent.
type numbers []float64

func (values numbers) MarshalJSON() ([]byte, error) {
	text := append(make([]byte, 0, 11*len(values)+2), '[')
	for i, v := range values {
		if i > 0 {
			text = append(text, ',')
		}
		if math.IsNaN(v) {
			text = append(text, "null"...)
		} else {
			text = strconv.AppendFloat(text, max(-1e308, min(v, 1e308)), 'g', 5, 64)
		}
	}
	return append(text, ']'), nil
}

// The curves of a page hold about curveBudget numbers. Each curve keeps at
// least fewestRows rounds; if that is too many, the worse settings lose their curves.
const (
	curveBudget = 300_000
	fewestRows  = 21
)

func (r *report) pageData() pageData {
	d := pageData{
		Solvers: r.solvers, Axes: r.axes, Overview: r.overview(), LogRounds: r.logRounds(),
		Metrics: r.pageMetrics(r.metrics), Costs: r.pageMetrics(r.costs), Efforts: r.pageMetrics(r.efforts()),
		Networks: []pageNetwork{},
	}
	perRound := 1 + 3*len(r.metrics) + len(r.costs)
	rows := max(fewestRows, min(curveBudget/perRound/max(len(r.Series), 1), mostRows))
	overview, finals := r.choose(d.Overview), slices.Concat(r.metrics, r.efforts())
	for i, s := range r.Series {
		p := pageSeries{
			Solver: slices.Index(r.solvers, s.Solver), Place: r.places[s.Point], Rank: r.ranks[i],
			Replicas: r.replicas(s), Diverged: s.Diverged, Finals: map[string]numbers{},
		}
		for _, metric := range finals {
			var line figure.Series
			Extend(&line, 0, final(s, metric))
			p.Finals[metric] = slices.Concat(line.Y, line.Low, line.High)
		}
		if slices.ContainsFunc(overview, func(o results.Series) bool { return o.Point == s.Point && o.Solver == s.Solver }) {
			p.addCurves(s, mostRows)
		} else if r.ranks[i] < curveBudget/perRound/rows {
			p.addCurves(s, rows)
		}
		d.Series = append(d.Series, p)
	}
	for _, drawn := range r.drawings {
		n := pageNetwork{Edges: drawn.edges, Names: drawn.names, Omitted: drawn.omitted}
		for _, at := range drawn.positions {
			n.X, n.Y = append(n.X, at[0]), append(n.Y, at[1])
		}
		for _, c := range drawn.colourings {
			n.Colourings = append(n.Colourings, pageColouring{c.title, c.quantity, c.scale() == figure.Log, c.values})
		}
		d.Networks = append(d.Networks, n)
	}
	return d
}

func (r *report) pageMetrics(names []string) []pageMetric {
	metrics := make([]pageMetric, len(names))
	for i, name := range names {
		metrics[i] = pageMetric{Name: name, Label: cmp.Or(results.CostLabel(name), name), FinalLabel: finalLabel(name), Ceiling: r.ceiling(name)}
		if levels := r.levels(name); levels != nil {
			metrics[i].Tolerance = levels[0].Value
		}
	}
	return metrics
}

// addCurves gives p the curves of s, all at the same rounds, at most limit of them.
func (p *pageSeries) addCurves(s results.Series, limit int) {
	var longest []results.Row
	for _, c := range s.Curves {
		if len(c.Rows) > len(longest) {
			longest = c.Rows
		}
	}
	for _, row := range pick(longest, thin(len(longest), limit)) {
		p.Rounds = append(p.Rounds, row.Round)
		if s.Diverged > 0 {
			p.Lost = append(p.Lost, row.Diverged)
		}
	}
	p.Curves = map[string][]numbers{}
	for _, c := range s.Curves {
		var line figure.Series
		banded := false
		for _, round := range p.Rounds {
			var row results.Row
			if k, ok := slices.BinarySearchFunc(c.Rows, round, func(row results.Row, round int) int { return row.Round - round }); ok {
				row = c.Rows[k]
			}
			Extend(&line, 0, row.Summary)
			banded = banded || row.Low < row.High
		}
		if p.Curves[c.Metric] = []numbers{line.Y}; banded && results.CostLabel(c.Metric) == "" {
			p.Curves[c.Metric] = withBand(line)
		}
	}
}

func withBand(line figure.Series) []numbers {
	floor, raised := make(numbers, len(line.Y)), false
	for i := range floor {
		floor[i] = line.LogFloor(i)
		raised = raised || floor[i] > line.Low[i]
	}
	if raised {
		return []numbers{line.Y, line.Low, line.High, floor}
	}
	return []numbers{line.Y, line.Low, line.High}
}
