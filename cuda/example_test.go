//go:build gpu || cuda

package cuda_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/batchsolve/batchsolve/cuda"
	"github.com/batchsolve/batchsolve/tensorops"
)

// Two lanes add up the rounds from 1 to 100, each with its own factor.
func ExampleOpen() {
	var round tensorops.Routine
	sum := tensorops.NewVar("sum", tensorops.Shape{Domain: tensorops.Global, Dim: 1})
	round.Set(sum, round.Get(sum).Add(tensorops.Param(0).Mul(tensorops.Round())))

	gpu, err := cuda.Open(0)
	if err != nil {
		log.Fatal(err)
	}
	executable, err := gpu.Compile(tensorops.Compile(tensorops.Float32, &round))
	if err != nil {
		log.Fatal(err)
	}
	m, err := executable.NewMachine(2, 1)
	if err != nil {
		log.Fatal(err)
	}
	err = m.Reset(1, 0, []tensorops.Lane{{Params: []float64{1}}, {Params: []float64{2}}})
	for t := 1; t <= 100 && err == nil; t++ {
		err = m.Run(0, tensorops.Clock{Round: t})
	}
	sums, failure := m.Read(0)
	fmt.Println(sums, errors.Join(err, failure, m.Close()))
	// Output: [5050 10100] <nil>
}
