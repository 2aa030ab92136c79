package report

import (
	"math"

	"github.com/batchsolve/batchsolve/internal/numeric/stats"
	"github.com/batchsolve/batchsolve/internal/output/figure"
	"github.com/batchsolve/batchsolve/internal/output/results"
)

// Rounds names the horizontal axis that is not a metric.
const Rounds = results.Rounds

// Line returns a metric of a series against [Rounds], or against the mean of
// another metric, such as transmissions.
func Line(s results.Series, metric, against string) figure.Series {
	line := figure.Series{Label: s.Solver}
	cost := s.Curve(against).Rows
	for _, row := range s.Curve(metric).Rows {
		x := float64(row.Round)
		if against != Rounds {
			for len(cost) > 0 && cost[0].Round < row.Round {
				cost = cost[1:]
			}
			if x = math.NaN(); len(cost) > 0 && cost[0].Round == row.Round {
				x = mean(cost[0].Summary)
			}
		}
		Extend(&line, x, row.Summary)
	}
	return line
}

// Extend adds a mean and its confidence interval to a line.
func Extend(line *figure.Series, x float64, s stats.Summary) {
	low, high := math.NaN(), math.NaN()
	if s.N > 0 && s.HasInterval {
		low, high = s.Low, s.High
	}
	line.X, line.Y = append(line.X, x), append(line.Y, mean(s))
	line.Low, line.High = append(line.Low, low), append(line.High, high)
	line.Least, line.Diverged = append(line.Least, s.Min), append(line.Diverged, s.Diverged)
}

func mean(s stats.Summary) float64 {
	if s.N == 0 {
		return math.NaN()
	}
	return s.Mean
}
