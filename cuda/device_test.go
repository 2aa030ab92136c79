//go:build gpu || cuda

package cuda_test

import (
	"errors"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"gorgonia.org/cu"

	"github.com/batchsolve/batchsolve/cuda"
	"github.com/batchsolve/batchsolve/cuda/internal/standin"
	"github.com/batchsolve/batchsolve/experiment"
	"github.com/batchsolve/batchsolve/internal/engine/backendtest"
	ops "github.com/batchsolve/batchsolve/tensorops"
	"github.com/batchsolve/batchsolve/tensorops/cpu"
)

func openStandin(t *testing.T) ops.Backend {
	t.Helper()
	if !standin.Present() {
		t.Skip("needs the stand-in driver")
	}
	return open(t)
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

// With 1600 agents a round is one launch and its sum two. With 20 the program is resident.
func TestLaunchesAndWaits(t *testing.T) {
	for _, c := range []struct{ agents, rounds, launches, waits int }{
		{1600, 20, 60, 1}, {1600, 700, 2100, 2}, {20, 400, 1, 1}, {20, 3000, 2, 2},
	} {
		p := descent(ops.Float32, rows(c.agents, 4))
		m := must(must(openStandin(t).Compile(p)).NewMachine(1, 1))
		// A copy has a wait of its own.
		waits := func() int {
			return standin.Count("cuStreamSynchronize") - standin.Count("cuMemcpyHtoD") - standin.Count("cuMemcpyDtoH")
		}
		err := m.Reset(1, 0, []ops.Lane{{Params: p.Params}})
		waited, launches := waits(), standin.Count("cuLaunchKernel")
		for round := 1; round <= c.rounds; round++ {
			err = errors.Join(err, m.Run(0, ops.Clock{Round: round}), m.Run(1, ops.Clock{Round: round}))
		}
		values := must(m.Drain())
		waited, launches = waits()-waited, standin.Count("cuLaunchKernel")-launches
		if err = errors.Join(err, m.Close()); err != nil || launches != c.launches || waited != c.waits || len(values) != 4*c.rounds {
			t.Errorf("%+v: %d launches, %d waits and %d values, %v", c, launches, waited, len(values), err)
		}
	}
}

// With 70 agents and little shared memory, a round and its measurement take four launches.
func TestRecurringBatchesAreReplayed(t *testing.T) {
	const rounds, direct = 600, 4 // two of each pattern, since x alternates between two buffers
	gpu, p := eager(openStandin(t), 0, 0), descent(ops.Float32, rows(70, 1))
	n := counted(func() {
		if err := sameAsCPU(gpu, p, 2, rounds); err != nil {
			t.Error(err)
		}
	})
	if n["cuGraphLaunch"] != rounds-direct || n["cuGraphInstantiate"] != 2 {
		t.Errorf("%v graphs were launched %v times", n["cuGraphInstantiate"], n["cuGraphLaunch"])
	}
}

// Each call of a machine's life fails in turn. The cleanup of open looks for leaks.
func TestEveryFailureIsReportedAndFreed(t *testing.T) {
	gpu, p := openStandin(t), descent(ops.Float64, rows(70, 2))
	failEach := func(gpu ops.Backend, rounds int, names ...string) {
		for _, call := range names {
			before := standin.Count(call)
			must(outcome(gpu, p, 2, rounds))
			calls := standin.Count(call) - before
			if calls == 0 {
				t.Errorf("%s is never called", call)
			}
			for after := range calls {
				standin.Fail(call, after, int(cu.OutOfMemory))
				_, err := outcome(gpu, p, 2, rounds)
				wantError(t, err, call+": OutOfMemory")
			}
		}
	}
	failEach(gpu, 2, "cuMemGetInfo", "cuMemAlloc", "cuMemsetD8", "cuMemcpyHtoD", "cuMemcpyDtoH", "cuLaunchKernel",
		"cuStreamCreate", "cuStreamSynchronize", "cuModuleGetFunction")
	failEach(eager(gpu, 0, 0), 7, "cuLaunchKernel", "cuGraphCreate", "cuGraphAddKernelNode", "cuGraphInstantiate",
		"cuGraphLaunch")
	standin.Fail("cuStreamCreate", 0, 46)
	_, err := outcome(gpu, p, 2, 2)
	wantError(t, err, "the GPU is busy")
	standin.Fail("cuModuleLoadData", 0, int(cu.InvalidPtx))
	_, err = outcome(gpu, p, 3, 2)
	wantError(t, err, "cuModuleLoadData: InvalidPtx")
	standin.Fail("cuCtxSetCurrent", 4, int(cu.InvalidContext))
	_, err = outcome(gpu, p, 2, 2)
	wantError(t, err, "cuCtxSetCurrent: InvalidContext")
}

func TestFaultInAKernelEndsTheRun(t *testing.T) {
	openStandin(t)
	standin.Fail("cuLaunchKernel", 1, int(cu.LaunchFailed))
	s, o := spec(lattice, leastSquares, "dgd, extra"), experiment.Options{Backend: "cuda", Dir: t.TempDir(), NoReport: true}
	if _, err := experiment.Run(t.Context(), s, o); !errors.Is(err, cu.LaunchFailed) || errors.Is(err, experiment.ErrInput) {
		t.Errorf("got %v, want the fault as a failure while running", err)
	}
	standin.Restore(standin.Memory)
	if _, err := experiment.Run(t.Context(), s, o); err != nil {
		t.Errorf("the run did not resume: %v", err)
	}
}

func TestTilesFitTheFreeMemory(t *testing.T) {
	gpu, p := openStandin(t), descent(ops.Float64, rows(500, 10))
	e := must(gpu.Compile(p))
	standin.Restore(13 << 20) // the queue takes 8 MiB, and a lane 80 kB
	capacity := must(e.Capacity(70))
	if capacity.Lanes != 32 {
		t.Errorf("tiles of %d lanes, want one warp", capacity.Lanes)
	}
	if err := sameAsCPU(gpu, p, 70, 1); err != nil {
		t.Error(err)
	}
	m := must(e.NewMachine(capacity.Lanes, 1))
	if now := must(e.Capacity(70)); now != capacity {
		t.Errorf("the capacity went from %+v to %+v while a machine was held", capacity, now)
	}
	if err := m.Close(); err != nil {
		t.Error(err)
	}
	_, err := e.NewMachine(70, 1)
	wantError(t, err, "70 replicas need 16.")
	standin.Restore(1 << 18)
	_, err = e.Capacity(1)
	wantError(t, err, "one replica needs")
}

func TestOpen(t *testing.T) {
	openStandin(t)
	for number, want := range map[int]string{-1: "no such GPU", 3: "the driver finds 3", 1: "compute capability 6.x"} {
		_, err := cuda.Open(number)
		wantError(t, err, want)
	}
	held := func() int { return standin.Count("contexts") }
	before := held()
	for _, call := range []string{"cuDeviceGet", "cuDeviceGetAttribute", "cuDeviceGetName", "cuDevicePrimaryCtxRetain"} {
		standin.Fail(call, 0, int(cu.OutOfMemory))
		_, err := cuda.Open(2)
		wantError(t, err, call)
		if held() != before {
			t.Errorf("a failure of %s left %v contexts, not %v", call, held(), before)
		}
	}
	must(cuda.Open(2))
	if err := sameAsCPU(must(cuda.Open(2)), descent(ops.Float32, rows(3, 1)), 1, 1); err != nil || held() != before+1 {
		t.Errorf("opening a device twice left %v contexts after %v: %v", held(), before, err)
	}
}

// Device 1 is too old, and is left out.
func TestTilesAreDealtToAllDevices(t *testing.T) {
	openStandin(t)
	e := must(must(cuda.OpenAll()).Compile(descent(ops.Float64, rows(3000, 4))))
	if c := must(e.Capacity(128)); c.Lanes != 64 || c.Machines != 2 {
		t.Errorf("the capacity is %+v, want two machines of 64 lanes", c)
	}
	before := [2]int{standin.Count("launches on 0"), standin.Count("launches on 2")}
	machines := []ops.Machine{must(e.NewMachine(1, 1)), must(e.NewMachine(1, 1))}
	for _, m := range machines {
		if err := errors.Join(m.Reset(1, 0, []ops.Lane{{Params: []float64{0.1}}}), m.Run(0, ops.Clock{})); err != nil {
			t.Error(err)
		}
		must(m.Drain())
	}
	if err := errors.Join(machines[0].Close(), machines[1].Close()); err != nil {
		t.Error(err)
	}
	if after := [2]int{standin.Count("launches on 0"), standin.Count("launches on 2")}; after != [2]int{before[0] + 1, before[1] + 1} {
		t.Errorf("the devices' launches went from %v to %v", before, after)
	}
}

// Random networks differ in their numbers of edges.
func TestInstancesShareModules(t *testing.T) {
	openStandin(t)
	loaded := standin.Count("cuModuleLoadData")
	sameFiles(t, spec("kind: erdos-renyi, agents: 21, degree: 6", leastSquares, "dgd", "instances=12", "replicas=1"))
	if loaded = standin.Count("cuModuleLoadData") - loaded; loaded != 1 {
		t.Errorf("12 instances loaded %d modules", loaded)
	}
}

func TestWaitingMachinesShareALaunch(t *testing.T) {
	gpu, p := openStandin(t), descent(ops.Float32, rows(40, 5))
	const lanes = 2
	begin := func(b ops.Backend, instance int) ops.Machine {
		m := must(must(b.Compile(p)).NewMachine(lanes, 1))
		err := m.Reset(1, instance, []ops.Lane{{Params: p.Params}, {Replica: 1, Params: p.Params}})
		for step := range 2 + instance%5 {
			err = errors.Join(err, m.Run(step%2, ops.Clock{Round: 1 + step}))
		}
		return must(m, err)
	}
	if c := must(must(gpu.Compile(p)).Capacity(1)); c.Machines != 256 || !c.Waits {
		t.Errorf("the capacity is %+v, want 256 machines that wait", c)
	}
	machines := make([]ops.Machine, 30)
	for i := range machines {
		machines[i] = begin(gpu, i)
	}
	launches := standin.Count("cuLaunchKernel")
	cuda.AfterBusyDevice(machines, func(i int) {
		got := slices.Concat(must(backendtest.ByLane(machines[i], p, lanes))...)
		want := slices.Concat(must(backendtest.ByLane(begin(cpu.Fastest(), i), p, lanes))...)
		if err := errors.Join(backendtest.SameBits("all", got, want), machines[i].Close()); err != nil {
			t.Errorf("instance %d: %v", i, err)
		}
	})
	if launches = standin.Count("cuLaunchKernel") - launches; launches != 1 {
		t.Errorf("%d machines took %d launches", len(machines), launches)
	}
}

// The test starts itself again with the GPUs hidden, and then without the stand-in as well.
func TestWithoutAGPU(t *testing.T) {
	if want := os.Getenv("WANT_ERROR"); want != "" {
		_, err := experiment.Run(t.Context(), spec(lattice, leastSquares, "dgd"), experiment.Options{Backend: "cuda"})
		wantError(t, err, want)
		plan := must(experiment.Check(t.Context(), largeSpec(), experiment.Options{}))
		if plan.Backend == "cuda" || len(plan.Warnings) > 0 {
			t.Errorf("auto chose %s, with the warnings %q", plan.Backend, plan.Warnings)
		}
		must(experiment.Run(t.Context(), spec(lattice, leastSquares, "dgd"), experiment.Options{}))
		return
	}
	for _, env := range [][]string{{"WANT_ERROR=finds no GPU"}, {"WANT_ERROR=choose the back end auto", "LD_LIBRARY_PATH="}} {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestWithoutAGPU$")
		cmd.Env = append(append(os.Environ(), "CUDA_VISIBLE_DEVICES="), env...)
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("%v: %v\n%s", env, err, output)
		}
	}
}
