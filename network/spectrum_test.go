package network

import (
	"fmt"
	"math"
	"math/cmplx"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func spectrumOf(t *testing.T, n *Network) Spectrum {
	t.Helper()
	s, err := n.Spectrum()
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// denseEigenvalues returns the sorted real parts and moduli.
func denseEigenvalues(t *testing.T, a mat.Matrix) (parts, moduli []float64) {
	t.Helper()
	var e mat.Eigen
	if !e.Factorize(a, mat.EigenNone) {
		t.Fatal("the dense eigenvalues did not converge")
	}
	for _, value := range e.Values(nil) {
		parts, moduli = append(parts, real(value)), append(moduli, cmplx.Abs(value))
	}
	slices.Sort(parts)
	slices.Sort(moduli)
	return parts, moduli
}

func TestSpectrumMatchesDenseMatrices(t *testing.T) {
	rules := []string{"metropolis", "lazy-metropolis", "max-degree", "best-constant", "out-degree", "in-degree"}
	for k, kind := range Kinds() {
		for r, rule := range rules {
			if strings.HasPrefix(kind.Name, "one-peer") || kind.Name == "random-matching" {
				continue // they have a matrix for each round
			}
			n := build(t, Spec{Kind: kind.Name, Agents: []int{4, 16, 64}[(k+r)%3], Weights: rule})
			l := mat.NewDense(n.Agents, n.Agents, nil)
			for _, a := range n.Arcs {
				l.Set(a.To, a.From, -1)
				l.Set(a.To, a.To, l.At(a.To, a.To)+1)
			}
			laplacian, _ := denseEigenvalues(t, l)
			parts, moduli := denseEigenvalues(t, userMatrix(n))
			got, name := spectrumOf(t, n), kind.Name+" with "+rule
			within(t, name+": lambda2", got.Lambda2, parts[n.Agents-2], 1e-8)
			within(t, name+": lambda_min", got.LambdaMin, parts[0], 1e-8)
			within(t, name+": LambdaMin", n.LambdaMin(), parts[0], 1e-8)
			within(t, name+": beta", got.Beta, moduli[n.Agents-2], 1e-8)
			within(t, name+": fiedler", got.Fiedler, laplacian[1], 1e-8)
			if rule == "best-constant" {
				within(t, name+": balance", got.Lambda2, -got.LambdaMin, 1e-8)
			}
		}
	}
}

func TestSpectrumInClosedForm(t *testing.T) {
	// A directed ring has W = (I + P)/2, with the eigenvalues (1 + e^iθ)/2.
	n := build(t, Spec{Kind: "ring", Agents: 12, Directed: true})
	got := spectrumOf(t, n)
	within(t, "lambda2", got.Lambda2, (1+math.Cos(math.Pi/6))/2, 1e-12)
	within(t, "beta", got.Beta, math.Cos(math.Pi/12), 1e-12)
	within(t, "fiedler", got.Fiedler, 2-2*math.Cos(math.Pi/6), 1e-9)
	within(t, "LambdaMin", n.LambdaMin(), 0, 1e-12)

	if got := spectrumOf(t, build(t, Spec{Kind: "path", Agents: 1})); got != (Spectrum{LambdaMin: 1}) {
		t.Errorf("a lone agent has %+v", got)
	}
	got = spectrumOf(t, New(Graph{Agents: 5, Edges: []Edge{{0, 1}, {2, 3}}}))
	if got.Lambda2 != 1 || got.Beta != 1 || got.Fiedler != 0 || math.Abs(got.LambdaMin) > 1e-12 {
		t.Errorf("two pairs and a lone agent have %+v", got)
	}
	if testing.Short() {
		return
	}
	// A path has W = I − L/3, and L has the eigenvalues 2 − 2cos(πk/n).
	const agents = 3000
	got, fiedler := spectrumOf(t, build(t, Spec{Kind: "path", Agents: agents})), 2-2*math.Cos(math.Pi/agents)
	within(t, "fiedler of a path", got.Fiedler, fiedler, 1e-6*fiedler)
	within(t, "gap of a path", 1-got.Lambda2, fiedler/3, 1e-6*fiedler)
}

func TestLambdaMinIsSafeWithoutConvergence(t *testing.T) {
	// With two neighbours on each side, W has the eigenvalues (1 + 2cos θ + 2cos 2θ)/5,
	// of which the least is near −1/4. Gershgorin's bound is −3/5.
	n := build(t, Spec{Kind: "ring", Agents: 5000, Degree: 4})
	if got := n.LambdaMin(); got > -0.25 || got < -0.255 {
		t.Errorf("got %g, want a little below -0.25", got)
	}
	if low, _ := n.symmetrised().extremes(300, false); low.Converged {
		t.Error("the case is too easy: it converged")
	}
}

func TestUnknownEigenvaluesAreAbsent(t *testing.T) {
	for want, s := range map[string]Spec{
		"not reversible":  {Kind: "exponential", Agents: maxDenseAgents + 1, Directed: true},
		"neither by rows": {Mixing: [][]float64{{1, 2}, {2, 1}}},
	} {
		d, err := Describe(s, 1, false)
		if err != nil || d.Lambda2 != nil || d.Beta != nil || d.Fiedler == nil || !strings.Contains(strings.Join(d.Notes, " "), want) {
			t.Errorf("got %+v, %v, want only the Fiedler value and a note with %q", d, err, want)
		}
	}
}

func TestUnconvergedEigenvaluesAreBracketed(t *testing.T) {
	// A path has W = I − L/3, and L has the eigenvalues 2 − 2cos(πk/n).
	const agents = 1000
	fiedler := 2 - 2*math.Cos(math.Pi/agents)
	d := build(t, Spec{Kind: "path", Agents: agents}).describe(partition{}, 0)
	if !d.CutShort || d.Lambda2 != nil || d.LambdaMin != nil || d.Fiedler != nil {
		t.Fatalf("got %+v, want no eigenvalues", d)
	}
	for name, want := range map[string]float64{"lambda2": 1 - fiedler/3, "lambda_min": 1 - (4-fiedler)/3, "fiedler": fiedler} {
		var found, bound float64
		_, bracket, _ := strings.Cut(d.Notes[0], name+" lies between the estimate ")
		if _, err := fmt.Sscanf(bracket, "%g and the bound %g", &found, &bound); err != nil || (want-found)*(want-bound) > 0 || math.Abs(bound-found) > 0.03 {
			t.Errorf("%s is %g, but the note is %q", name, want, d.Notes[0])
		}
	}
}

func TestPublicSpectra(t *testing.T) {
	for _, row := range sharedTable(t, "expected-spectra.tsv") {
		s := spectrumOf(t, build(t, Spec{File: filepath.Join(sharedData, "graphs", row[0])}))
		for k, got := range []float64{s.Lambda2, s.LambdaMin, s.Fiedler} {
			want, _ := strconv.ParseFloat(row[1+k], 64)
			within(t, row[0], got, want, 1e-9)
		}
	}
}
