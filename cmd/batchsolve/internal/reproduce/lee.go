package reproduce

import (
	"fmt"

	"github.com/batchsolve/batchsolve/internal/output/figure"
)

func init() {
	register(Figure{
		Name: "lee-3", Source: "Lee, Nedić and Raginsky, Fig. 3", Title: "The average regret of online dual averaging",
		Specs: []string{"lee-3-oda-c", "lee-3-oda-ps"}, study: lee3,
	})
}

func lee3(s *study) {
	both := func(metric string) []curve {
		return []curve{s.curve("lee-3-oda-c", metric), s.curve("lee-3-oda-ps", metric)}
	}
	averages, horizon := both("average-regret"), figure.Axis{Label: "horizon T", Scale: figure.Log}
	s.plot(figure.Chart{Title: "(a) Average regret", X: horizon, Y: figure.Axis{Label: "R(T)/T", Scale: figure.Log}}, averages...)
	s.plot(figure.Chart{Title: "(b) Regret", X: horizon, Y: figure.Axis{Label: "R(T)", Scale: figure.Log}}, both("regret")...)
	for k, regret := range both("regret") {
		early, middle, late := averages[k].at(100), averages[k].at(1000), averages[k].final()
		s.whether(regret.Label+": R(T)/T at T = 100, 1000 and 10000", "falls toward zero", fmt.Sprintf("%v; %v; %v", early, middle, late),
			late.high < middle.low && middle.high < early.low)
		slope := regret.slope(100)
		s.whether(regret.Label+": R(T) ∝ Tᵖ from T = 100", "p ≤ 0.5", "p = "+figure.Number(slope), slope <= 0.5)
	}
	s.note("The paper gives neither A nor the noise nor its digraphs in the text, so the levels cannot be compared.")
}
