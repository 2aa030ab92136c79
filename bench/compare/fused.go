package main

import (
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/batchsolve/batchsolve/internal/input/npy"
	"github.com/batchsolve/batchsolve/tensorops/cpu"
)

func againstC(jobs []job) error {
	header("Workload", "Precision", "Back end", "Seconds", "Fused C, seconds", "Time against C")
	for _, j := range jobs {
		for _, precision := range precisions {
			for _, backend := range cpu.All()[1:] {
				if err := j.cRow(precision, backend.Name()); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (j job) cRow(precision, backend string) error {
	timers := []timer{j.whole(1, sharedSpec, "precision="+precision, "--backend="+backend)}
	for registers := 1; registers <= 2; registers++ {
		t, err := j.fused(precision, backend, registers)
		if err != nil {
			return err
		}
		timers = append(timers, t)
	}
	times, err := fastest(timers...)
	if err != nil {
		return err
	}
	c := slices.Min(times[1:])
	row(j.Name, precision, backend, fmt.Sprintf("%.2f", times[0]), fmt.Sprintf("%.2f", c), atMost(times[0]/c, 1.5))
	return nil
}

// fused builds the C loop for a tile of so many registers, and checks its result.
func (j job) fused(precision, backend string, registers int) (timer, error) {
	program := filepath.Join(j.folder, fmt.Sprint("fused", registers))
	args := []string{"-O3", "-march=native", fmt.Sprint("-DTILE=", registers), filepath.Join(*sources, "fused.c"), "-o", program, "-lm"}
	args = append(args, map[string]string{"float32": "-DREAL=float", "float64": "-DREAL=double"}[precision])
	args = append(args, map[string][]string{"avx2": {"-DWIDTH=32", "-mno-avx512f"}, "avx512": {"-DWIDTH=64"}}[backend]...)
	if _, err := output(exec.Command("cc", args...)); err != nil {
		return nil, err
	}
	run := func(replicas, rounds int) (float64, error) {
		text, err := output(pinned(1, program, j.Name, j.folder, fmt.Sprint(replicas), fmt.Sprint(rounds)))
		if err != nil {
			return 0, err
		}
		return strconv.ParseFloat(strings.TrimSpace(string(text)), 64)
	}
	if _, err := run(checkReplicas, checkRounds); err != nil {
		return nil, err
	}
	return func() (float64, error) { return run(j.Replicas, j.Rounds) }, j.checkFused()
}

// limits prints what one core can do at best.
func limits(jobs []job) error {
	program := filepath.Join(jobs[0].folder, "limits")
	if _, err := output(exec.Command("cc", "-O2", "-march=native", filepath.Join(*sources, "limits.c"), "-o", program, "-lm")); err != nil {
		return err
	}
	table, err := output(pinned(1, program))
	fmt.Printf("\n%s", table)
	return err
}

func (j job) checkFused() error {
	want, err := npy.Read(filepath.Join(j.folder, "expected.npy"))
	if err != nil {
		return err
	}
	raw, err := os.ReadFile(filepath.Join(j.folder, "fused.raw"))
	if err != nil {
		return err
	}
	got := make([]float64, len(want.Data))
	if _, err := binary.Decode(raw, binary.NativeEndian, got); err != nil {
		return err
	}
	// The draws are float32 in either precision, and the compiler may round them otherwise.
	if !floats.EqualApprox(got, want.Data, 1e-5) {
		return fmt.Errorf("the C loop for %s differs from batchsolve by %.2g", j.Name, floats.Distance(got, want.Data, math.Inf(1)))
	}
	return nil
}
