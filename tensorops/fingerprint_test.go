package tensorops_test

import (
	"testing"

	"github.com/batchsolve/batchsolve/tensorops"
)

// Stored results carry fingerprints. This one is from the first release.
func TestFingerprintIsStable(t *testing.T) {
	agents := tensorops.NewDomain(2)
	shape := tensorops.Shape{Domain: agents, Dim: 2}
	x, y := tensorops.NewVar("x", shape), tensorops.NewVar("y", shape)
	var step, measure tensorops.Routine
	moved := step.Get(x).Scale(-0.3).Add(tensorops.Normal(shape, "a \"é\"\n")).Mul(tensorops.Param(2))
	step.Set(x, moved)
	step.Set(y, moved)
	measure.Emit(measure.Get(y).Sub(tensorops.Table(shape, []float64{1, 2, 3, 4})).Slice(1, 2).Spread(agents.Owned([]int{3, 1})).Sum())
	measure.Emit(tensorops.Round())
	const want = "13ac201112d15b9d1c18122ddb38ef8cddae8f8352d4b1ad17df016888020935"
	if got := tensorops.Compile(tensorops.Float32, &step, &measure).Fingerprint; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
