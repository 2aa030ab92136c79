package problems

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/batchsolve/batchsolve/network"
)

func TestFieldHasItsSpatialCovariance(t *testing.T) {
	n := network.New(network.Graph{Agents: 3, Positions: [][2]float64{{0, 0}, {3, 4}, {-20, 0}}})
	spec, draws := RandomField{Mean: new(5.0), SignalVariance: 2, CorrelationLength: 10, Dim: 100}, make([][]float64, 3)
	for instance := range 20 {
		f, err := spec.field(Setting{Network: n, Seed: 1, Instance: instance})
		if err != nil {
			t.Fatal(err)
		}
		for i := range draws {
			draws[i] = append(draws[i], f.truth[i]...)
		}
	}
	// The standard errors of 2000 draws are at most 0.032 and 0.064.
	for i, distance := range []float64{0, 5, 20} {
		mean, covariance, want := stat.Mean(draws[i], nil), stat.Covariance(draws[0], draws[i], nil), 2*math.Exp(-distance/10)
		if math.Abs(mean-5) > 0.12 || math.Abs(covariance-want) > 0.2 {
			t.Errorf("at distance %g the mean is %g and the covariance %g, want 5 and %g", distance, mean, covariance, want)
		}
	}
}

// y = γ·shrink(Aᵀx) and Ay = b are the conditions of optimality.
func TestPursuitReferenceIsOptimal(t *testing.T) {
	n := network.New(network.Graph{Agents: 7})
	for instance, spec := range []BasisPursuit{
		{Atoms: 100, Nonzeros: 100, Gamma: 1}, {Atoms: 100, Nonzeros: 10, Gamma: 10}, {Atoms: 100, Nonzeros: 30, Gamma: 1000},
		{Atoms: 100, Gamma: 0.01}, {Atoms: 2000, Gamma: 10}, {Atoms: 5, Measurements: 9, Gamma: 10}, {Atoms: 1, Gamma: 10},
	} {
		d, err := spec.dictionary(Setting{Network: n, Seed: 1, Instance: instance})
		if err != nil {
			t.Fatal(err)
		}
		s, err := d.solve()
		if err != nil {
			t.Fatalf("%+v: %v", spec, err)
		}
		image, worst := make([]float64, len(d.b)), s.distance(s.dual)
		for k, y := range s.primal {
			u := floats.Dot(d.atoms.row(k), s.dual)
			worst = max(worst, math.Abs(y-spec.Gamma*math.Copysign(max(math.Abs(u)-1, 0), u)))
			floats.AddScaled(image, y, d.atoms.row(k))
		}
		if worst = max(worst, floats.Distance(image, d.b, 2)); !(worst < 1e-8) {
			t.Errorf("%+v: the conditions fail by %g", spec, worst)
		}
	}
}

// With A = I and b = (1, 0, 0), the dual solutions are {2}×[−1, 1]².
func TestDistanceToDualSolutions(t *testing.T) {
	d := &dictionary{atoms: samples{dim: 3, features: []float64{1, 0, 0, 0, 1, 0, 0, 0, 1}, targets: make([]float64, 3)}, b: []float64{1, 0, 0}, gamma: 1}
	s, err := d.solve()
	if err != nil {
		t.Fatal(err)
	}
	for x, want := range map[[3]float64]float64{{2, 0.5, -1}: 0, {-1, 0.3, 0}: 3, {5, 5, 0}: 5, {0, -3, 2}: 3} {
		if got := s.distance(x[:]); !(math.Abs(got-want) < 1e-9) {
			t.Errorf("the distance from %v is %g, want %g", x, got, want)
		}
	}
}

func TestPseudoInverseOfDependentRows(t *testing.T) {
	got, rank := pseudoInverse(mat.NewDense(3, 2, []float64{1, 2, 2, 4, 0, 0}))
	if want := mat.NewDense(2, 3, []float64{0.04, 0.08, 0, 0.08, 0.16, 0}); rank != 1 || !mat.EqualApprox(got, want, 1e-14) {
		t.Errorf("got %v of rank %d", mat.Formatted(got), rank)
	}
}
