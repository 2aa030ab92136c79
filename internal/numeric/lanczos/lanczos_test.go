package lanczos

import (
	"math"
	"testing"
)

// secondDifference has the eigenvalues 2 − 2cos(kπ/(n+1)), for k from 1 to n.
func secondDifference(n int) Operator {
	return Operator{
		Size: n,
		Multiply: func(y, x []float64, scale float64) {
			for i := range y {
				if y[i] = scale*y[i] + 2*x[i]; i > 0 {
					y[i], y[i-1] = y[i]-x[i-1], y[i-1]-x[i]
				}
			}
		},
		Tolerance: func(float64) float64 { return 1e-8 },
	}
}

func eigenvalue(k, n int) float64 { return 2 - 2*math.Cos(float64(k)*math.Pi/float64(n+1)) }

func TestExtremesMatchTheClosedForm(t *testing.T) {
	const n = 60
	o := secondDifference(n)
	check := func(lowest int) {
		t.Helper()
		low, high := o.Extremes(10*n, true)
		if !low.Converged || !high.Converged || math.Abs(low.Value-eigenvalue(lowest, n)) > 1e-12 || math.Abs(high.Value-eigenvalue(n, n)) > 1e-12 {
			t.Errorf("got %+v and %+v, want %v and %v", low, high, eigenvalue(lowest, n), eigenvalue(n, n))
		}
	}
	check(1)
	for i := range n {
		o.Known = append(o.Known, math.Sqrt(2.0/(n+1))*math.Sin(float64(i+1)*math.Pi/(n+1)))
	}
	check(2)
}

func TestMarginsHoldWhenStepsRunOut(t *testing.T) {
	const n = 5000
	low, high := secondDifference(n).Extremes(100, true)
	if want := eigenvalue(1, n); low.Converged || want > low.Value || want < low.Value-low.Margin {
		t.Errorf("%+v does not bracket %v", low, want)
	}
	if want := eigenvalue(n, n); high.Converged || want < high.Value || want > high.Value+high.Margin {
		t.Errorf("%+v does not bracket %v", high, want)
	}
}
