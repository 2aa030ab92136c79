package tune

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/batchsolve/batchsolve/internal/numeric/seeded"
	"github.com/batchsolve/batchsolve/internal/output/results"
)

// mostHeats bounds a climb whose heats are so short that the budget hardly falls.
const mostHeats = 60

// climb searches several parameters together. Each heat surrounds the leader, in directions that turn from heat to
// heat, and also goes on along the way that the leader has come, which follows a narrow valley.
func (s *search) climb(st *stage, radius, resolution float64) {
	trail := [][]float64{s.best}
	for heat := 0; heat < mostHeats && radius >= resolution && s.err == nil && s.left > 0; heat++ {
		var candidates [][]float64
		if heat == 0 {
			candidates = append(candidates, s.best)
		} else if back := trail[max(len(trail)-3, 0)]; len(trail) > 1 {
			way := make([]float64, len(back))
			for i, p := range s.parameters {
				way[i] = p.place(s.best[i]) - p.place(back[i])
			}
			floats.Scale(radius/floats.Norm(way, 2), way)
			candidates = append(candidates, s.moved(way))
			floats.Scale(2.5, way)
			candidates = append(candidates, s.moved(way))
		}
		for _, direction := range directions(len(s.best), max(st.width-len(candidates), 3), heat) {
			floats.Scale(radius, direction)
			candidates = append(candidates, s.moved(direction))
		}
		before, enough := st.leader, 0.005
		if s.try(st, candidates...); st.leader.Outcome != results.Reached {
			enough, resolution = 0.05, max(resolution, 0.02)
		}
		moved := !slices.Equal(s.best, trail[len(trail)-1])
		if moved {
			trail = append(trail, s.best)
		}
		switch {
		case st.hopeless() && radius < 0.2 && gain(st.leader, before) < 0.2 && heat > 0:
			return
		case moved && gain(st.leader, before) > enough:
			radius = min(1.3*radius, math.Log(4))
		default:
			radius /= 2
		}
	}
}

// directions returns unit vectors that point every way: a ring in a plane, and otherwise opposite pairs drawn at random.
func directions(dim, count, heat int) [][]float64 {
	const goldenTurn = 0.381966
	random, all := seeded.Rand(0, heat, "directions"), make([][]float64, count)
	for k := range all {
		all[k] = make([]float64, dim)
		switch {
		case dim == 2:
			all[k][1], all[k][0] = math.Sincos(2 * math.Pi * (float64(k)/float64(count) + goldenTurn*float64(heat)))
		case k%2 == 1:
			floats.ScaleTo(all[k], -1, all[k-1])
		default:
			for i := range all[k] {
				all[k][i] = random.NormFloat64()
			}
			floats.Scale(1/floats.Norm(all[k], 2), all[k])
		}
	}
	return all
}
