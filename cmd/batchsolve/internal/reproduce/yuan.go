package reproduce

import (
	"fmt"
	"math"

	"github.com/batchsolve/batchsolve/internal/output/figure"
)

func init() {
	const paper = "Yuan, Ling and Yin, "
	register(
		Figure{Name: "yuan-three-agents", Source: paper + "§2.1", Title: "DGD's critical step on three agents", Specs: []string{"yuan-three-agents"}, study: yuanThreeAgents},
		Figure{Name: "yuan-1", Source: paper + "Fig. 1", Title: "Least squares: a floor proportional to the step", Specs: []string{"yuan-1"}, study: yuan1},
		Figure{Name: "yuan-2", Source: paper + "Fig. 2", Title: "Least squares: how tight the step bound is", Specs: []string{"yuan-2"}, study: yuan2},
		Figure{Name: "yuan-3", Source: paper + "Fig. 3", Title: "Basis pursuit: the dual error", Specs: []string{"yuan-3"}, study: yuan3},
		Figure{Name: "yuan-4", Source: paper + "Fig. 4", Title: "Basis pursuit: the primal error", Specs: []string{"yuan-3", "yuan-4"}, study: yuan4},
	)
}

const stepKey = "solvers.step"

// byStep returns the curves of a sweep over steps, named after them.
func (s *study) byStep(spec, metric string, where ...string) []curve {
	curves := s.curves(spec, metric, where...)
	for i, c := range curves {
		curves[i] = c.named(fmt.Sprintf("α = %g", c.swept(stepKey)))
	}
	return curves
}

// growth returns the last value over the first, or +Inf after an overflow.
func (c curve) growth() float64 {
	if c.series.Diverged > 0 {
		return math.Inf(1)
	}
	return c.final().mean / c.at(0).mean
}

func (c curve) describeGrowth() string {
	if math.IsInf(c.growth(), 1) {
		return "overflows"
	}
	return "error × " + figure.Number(c.growth())
}

// floorPower claims that the final values are proportional to the step, and
// returns them for a chart.
func (s *study) floorPower(what string, curves []curve) figure.Series {
	floors := finals("floor", stepKey, curves)
	s.number(what+" ∝ αᵖ: p", 1, exactly(curve{Series: floors}.slope(0)))
	return floors
}

func yuanThreeAgents(s *study) {
	curves := s.byStep("yuan-three-agents", "error")
	s.plot(figure.Chart{Title: "Three agents, τ = 0.2"}, curves...)
	s.number("critical step", 0.6, exactly(curves[0].fact("step_bound")))
	for _, c := range curves {
		switch step, growth := c.swept(stepKey), c.growth(); {
		case step < 0.6:
			s.whether(c.Label, "converges", c.describeGrowth(), growth < 0.1)
		case step > 0.6:
			s.whether(c.Label, "diverges", c.describeGrowth(), growth > 10)
		default:
			s.whether(c.Label, "oscillates", c.describeGrowth(), math.Abs(growth-1) < 1e-9)
		}
	}
}

func yuan1(s *study) {
	clean, noisy := s.byStep("yuan-1", "mean-error", "problem.noise=0"), s.byStep("yuan-1", "mean-error", "problem.noise=0.1")
	s.plot(figure.Chart{Title: "(a) Without noise, as printed"}, clean...)
	s.plot(figure.Chart{Title: "(b) With noise 0.1"}, noisy...)
	s.whether("without noise, "+clean[0].Label, "stops at a floor", "error "+figure.Number(clean[0].final().mean), clean[0].final().mean > 1e-10)
	s.plot(figure.Chart{
		Title: "(c) The floors of (b)", X: figure.Axis{Label: "step α", Scale: figure.Log}, Y: figure.Axis{Label: "mean-error", Scale: figure.Log},
		Markers: true, Series: []figure.Series{s.floorPower("with noise, floor", noisy)},
	})
	var rivals []rival
	for _, c := range noisy {
		rivals = append(rivals, rival{c.Label, c.firstBelow(0.01)})
	}
	s.ordering("rounds to an error of 0.01", rivals...)
	s.note("Without noise all the agents' costs share a minimiser, so DGD is exact. With noise, the error is measured from the least-squares solution.")
}

func yuan2(s *study) {
	curves := s.byStep("yuan-2", "mean-error")
	if len(curves) != 5 {
		s.fail("yuan-2 needs five steps")
		return
	}
	safe, below, above, printed, larger := curves[0], curves[1], curves[2], curves[3], curves[4]
	bound := safe.fact("step_bound")
	s.plot(figure.Chart{Title: "The bound is " + figure.Number(bound), Y: figure.Axis{Ceiling: 1e8}}, curves...)
	s.number("step bound", 0.1038, exactly(bound))
	s.whether("at the bound, "+safe.Label, "converges", safe.describeGrowth(), safe.swept(stepKey) <= bound && safe.growth() < 1e-6)
	s.whether(printed.Label, "converges", printed.describeGrowth(), printed.growth() < 1)
	s.whether(larger.Label, "diverges", larger.describeGrowth(), larger.growth() > 1)
	limit := exactly(math.NaN())
	if below.growth() < 1 && above.growth() > 1 {
		low, high := below.swept(stepKey)/bound, above.swept(stepKey)/bound
		limit = estimate{mean: (low + high) / 2, low: low, high: high}
	}
	s.number("divergent step over the bound", 0.12/0.1038, limit)
	s.note("The paper does not state its weights; these are Metropolis weights. The interval runs from a step that converges to one that diverges.")
}

func yuan3(s *study) {
	curves := s.byStep("yuan-3", "dual-error")
	s.plot(figure.Chart{Title: "(a) Distance from the dual solutions", X: figure.Axis{Scale: figure.Log}}, curves...)
	s.plot(figure.Chart{
		Title: "(b) The floors of (a)", X: figure.Axis{Label: "step α", Scale: figure.Log}, Y: figure.Axis{Label: "dual-error", Scale: figure.Log},
		Markers: true, Series: []figure.Series{s.floorPower("dual floor", curves)},
	})
}

func yuan4(s *study) {
	dense, sparse := s.byStep("yuan-3", "primal-error"), s.byStep("yuan-4", "primal-error")
	s.plot(figure.Chart{Title: "(a) Dense signal, as printed", X: figure.Axis{Scale: figure.Log}}, dense...)
	s.plot(figure.Chart{Title: "(b) Ten non-zeros"}, sparse...)
	for k, curves := range [][]curve{dense, sparse} {
		first, last := curves[0].final().mean, curves[len(curves)-1].final().mean
		s.whether([]string{"dense", "sparse"}[k]+" signal: primal error at the largest and the smallest step", "the same level",
			figure.Number(first)+" and "+figure.Number(last), max(first, last) < 1e-6 || max(first/last, last/first) <= holdsWithin)
	}
	left := func(spec string) string { return figure.Number(s.curves(spec, "signal-error")[0].growth()) }
	s.note("The distance from the signal itself, relative to its norm, ends at %s if it is dense and %s if it is sparse.", left("yuan-3"), left("yuan-4"))
	s.note("Errors below 10⁻⁶ count as one level: they have no floor but rounding.")
}
