package tune

import (
	"cmp"
	"math"

	"github.com/batchsolve/batchsolve/internal/output/results"
)

// along returns the best candidate with parameter i moved by each offset.
func (s *search) along(i int, offsets ...float64) (candidates [][]float64) {
	for _, offset := range offsets {
		move := make([]float64, len(s.best))
		move[i] = offset
		candidates = append(candidates, s.moved(move))
	}
	return candidates
}

// mostGrowth bounds how often a bracket grows.
const mostGrowth = 6

// bracket lays a grid about the best value of parameter i, and extends it while the best lies at its edge.
func (s *search) bracket(st *stage, i int, spacing float64) {
	// The nearest come first, and so win ties.
	offsets := []float64{0, -1, 1, -2, 2, -3, 3, 4}[:st.width]
	for k := range offsets {
		offsets[k] *= spacing
	}
	s.try(st, s.along(i, offsets...)...)
	for range mostGrowth {
		below, above := st.neighbours(i)
		direction, from := -1.0, 0.0
		switch {
		case st.failed():
			// Nothing works yet, and smaller values are usually safer.
			for _, t := range st.trials {
				from = min(from, s.parameters[i].place(t.Values[i])-s.parameters[i].place(s.best[i]))
			}
		case below != nil && above != nil, st.hopeless() && st.replicas > 1 && st.leader.Final > 0.8*cmp.Or(below, above, &st.leader).Final:
			return
		case below != nil:
			direction = 1
		}
		spacing = max(min(2*spacing, math.Log(2)), spacing)
		for k := range offsets {
			offsets[k] = from + direction*float64(k+1)*spacing
		}
		if s.try(st, s.along(i, offsets...)...) == 0 {
			return
		}
	}
}

// neighbours returns the trials next to the leader in parameter i, or nil on a side that has none.
func (st *stage) neighbours(i int) (below, above *results.Trial) {
	for k, t := range st.trials {
		switch x := t.Values[i]; {
		case x < st.leader.Values[i] && (below == nil || x > below.Values[i]):
			below = &st.trials[k]
		case x > st.leader.Values[i] && (above == nil || x < above.Values[i]):
			above = &st.trials[k]
		}
	}
	return below, above
}

// flat is the share by which a neighbour may be worse than the leader, if nothing better is to be expected between them.
const flat = 0.02

// narrow tries values between the leader and its neighbours, and reports false once that cannot gain much.
func (s *search) narrow(st *stage, resolution float64) bool {
	if s.err != nil || st.failed() {
		return false
	}
	var offsets []float64
	p := s.parameters[0]
	below, above := st.neighbours(0)
	for _, t := range []*results.Trial{below, above} {
		if t == nil {
			continue
		}
		gap := p.place(t.Values[0]) - p.place(s.best[0])
		for k := 1; k <= st.width/2; k++ {
			offsets = append(offsets, gap*float64(k)/float64(st.width/2+1))
		}
		guess := *t
		if guess.Outcome == results.Dropped && guess.Cost > 0 {
			guess.Outcome = results.Reached
		}
		// Beside a cliff, the gentle side shows how much there is to gain.
		if worse := math.Abs(gain(st.leader, guess)); math.Abs(gap) <= resolution || math.Abs(gap) < 0.1 && worse < flat || st.hopeless() && worse < 10*flat {
			return false
		}
	}
	return s.try(st, s.along(0, offsets...)...) > 0
}
