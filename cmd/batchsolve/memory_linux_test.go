package main

import (
	"cmp"
	"encoding/json"
	"os/exec"
	"syscall"
	"testing"
)

func TestCheckForeseesThePeakMemory(t *testing.T) {
	if testing.Short() {
		t.Skip("takes hundreds of megabytes")
	}
	t.Chdir(t.TempDir())
	for name, spec := range map[string]string{
		"instances": "instances: 1500\nnetwork: {kind: ring, agents: 20}",
		"agents":    "replicas: 8\nnetwork: {kind: ring, agents: 100000}",
	} {
		mustWrite(t, name+".yaml", spec+"\nrounds: 5\nproblem: {kind: least-squares}\nsolvers: [dgd]\n")
		var plan struct {
			Memory float64 `json:"memory_bytes"`
		}
		out, err := exec.Command("batchsolve", "check", name+".yaml", "--json", "--threads=2").Output()
		run := exec.Command("batchsolve", "run", name+".yaml", "--threads=2")
		if err = cmp.Or(err, json.Unmarshal(out, &plan), run.Run()); err != nil {
			t.Fatal(err)
		}
		if peak := 1024 * float64(run.ProcessState.SysUsage().(*syscall.Rusage).Maxrss); peak > 1.5*plan.Memory || plan.Memory > 1.5*peak {
			t.Errorf("many %s take %.3g bytes, and check said %.3g", name, peak, plan.Memory)
		}
	}
}
