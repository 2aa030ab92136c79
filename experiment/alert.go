package experiment

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/batchsolve/batchsolve/internal/output/results"
)

// An alert is a warning about one series.
type alert struct {
	series, instance int
	text             string
}

// fewAlerts is the most warnings of one kind that are worth a line each.
const fewAlerts = 3

var digits = regexp.MustCompile(`\d[\d.]*(e[-+]?\d+)?`)

// word turns alerts into warnings. If a solver has many that differ only in their numbers, the first stands for them.
func (m *manifest) word(alerts []alert) (warnings []string) {
	var kinds []string
	alike := map[string][]alert{}
	for _, a := range alerts {
		kind := m.Run.Series[a.series].Solver + "\n" + digits.ReplaceAllString(a.text, "")
		if alike[kind] = append(alike[kind], a); len(alike[kind]) == 1 {
			kinds = append(kinds, kind)
		}
	}
	for _, kind := range kinds {
		all, others := alike[kind], ""
		if len(all) > fewAlerts {
			all, others = all[:1], fmt.Sprintf(". Likewise at %d more points%s", len(all)-1, m.whereabouts(all))
		}
		for _, a := range all {
			s := m.Run.Series[a.series]
			name := m.name(s.Point, s.Solver)
			if a.instance > 0 {
				name += fmt.Sprint(", instance ", a.instance)
			}
			warnings = append(warnings, name+": "+a.text+others)
		}
	}
	return warnings
}

// whereabouts gives the swept values to which some alerts are confined.
func (m *manifest) whereabouts(alerts []alert) string {
	var parts []string
	for k, key := range m.Run.Keys {
		var theirs, all []string
		for _, a := range alerts {
			theirs = append(theirs, m.Run.Points[m.Run.Series[a.series].Point].Values[k])
		}
		for _, p := range m.Run.Points {
			all = append(all, p.Values[k])
		}
		if theirs = distinct(theirs); len(theirs) < len(distinct(all)) {
			parts = append(parts, key+" = "+strings.Join(abridge(theirs, 3), ", "))
		}
	}
	if parts == nil {
		return ""
	}
	return ", all with " + strings.Join(parts, "; ")
}

// gridAlerts warns where the best point of a sweep over a solver's numbers may be far from the solver's best.
func (m *manifest) gridAlerts(r *results.Results) (alerts []alert) {
	if !m.Tuned {
		return nil
	}
	type contest struct {
		group  int
		solver string
	}
	rivals := map[contest][]int{}
	for i, s := range r.Series {
		c := contest{r.Points[s.Point].Group, s.Solver}
		rivals[c] = append(rivals[c], i)
	}
	for i, s := range r.Series {
		point := r.Points[s.Point]
		others := slices.DeleteFunc(slices.Clone(rivals[contest{point.Group, s.Solver}]), func(j int) bool { return m.UnitOf[j] == m.UnitOf[i] })
		if !s.Best || len(others) == 0 {
			continue
		}
		if s.Reach != nil && s.Reach.Never == 1 {
			alerts = append(alerts, alert{series: i, text: "even this best setting never reaches the tolerance, so it was chosen by its final " + point.Metric})
		}
		for k, key := range r.Keys {
			if edge := m.edge(i, others, k); edge != "" && within(key, "solvers") {
				alerts = append(alerts, alert{series: i, text: fmt.Sprintf("the best %s is the %s that was swept, so a better one may lie beyond; try %[1]s=tune", key, edge)})
			}
		}
	}
	return alerts
}

// edge says whether a series has the least or the greatest of three or more numbers
// that swept key k takes among its rivals, if the key concerns its solver at all.
func (m *manifest) edge(series int, rivals []int, k int) string {
	values := m.Run.Points[m.Run.Series[series].Point].Values
	own, err := strconv.ParseFloat(values[k], 64)
	if err != nil {
		return ""
	}
	var numbers []float64
	for _, j := range rivals {
		theirs := m.Run.Points[m.Run.Series[j].Point].Values
		x, err := strconv.ParseFloat(theirs[k], 64)
		if err == nil && slices.Equal(theirs[:k], values[:k]) && slices.Equal(theirs[k+1:], values[k+1:]) {
			numbers = append(numbers, x)
		}
	}
	switch {
	case len(numbers) < 2:
	case own < slices.Min(numbers) && own != 0:
		return "least"
	case own > slices.Max(numbers):
		return "greatest"
	}
	return ""
}
