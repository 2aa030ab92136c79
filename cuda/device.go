//go:build gpu || cuda

package cuda

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"runtime"
	"slices"
	"sync"

	"gorgonia.org/cu"

	"github.com/batchsolve/batchsolve/internal/codegen/ptx"
)

// This file, stream.go and graph.go make all calls to the driver. A new one must be added to
// internal/loader and internal/standin too. They follow the comments in cuda.h 12.9, the page
// "API synchronization behavior" of NVIDIA's CUDA Driver API, and the source of gorgonia.org/cu v0.9.6.

type device struct {
	context     cu.CUContext
	description string

	mutex sync.Mutex
	// The machines of this process, and their bytes.
	machines int
	held     int64
	modules  []*module // the least recently asked for first
}

// unnamed explains the results for which package cu has no name.
var unnamed = map[int64]string{
	34:  "libcuda.so.1 is the toolkit's stub; take its stubs folder off LD_LIBRARY_PATH",
	46:  "the GPU is busy or unavailable; another process may hold it in exclusive mode",
	221: "the driver's compiler, libnvidia-ptxjitcompiler, is missing",
	222: "the driver is too old for this PTX",
	223: "the driver's compiler is turned off; unset CUDA_DISABLE_PTX_JIT",
	802: "the system is not ready; see whether its fabric manager runs",
	803: "the driver's library and its kernel module differ in version; a reboot may mend that",
	804: "this GPU cannot use CUDA's forward-compatibility package",
}

func explained(err error) error {
	if result := reflect.ValueOf(err); result.CanInt() && unnamed[result.Int()] != "" {
		return fmt.Errorf("%s (%w)", unnamed[result.Int()], err)
	}
	return err
}

func check(call string, err error) error {
	if err != nil {
		return fmt.Errorf("the CUDA driver failed in %s: %w", call, explained(err))
	}
	return nil
}

// DriverVersion returns the latest version of CUDA that NVIDIA's driver supports, such
// as "12.9", or "" if there is no driver. It is quick, since it does not start the driver.
// Drivers answer that before cuInit, though the manual makes no such exception. One that does not counts as absent.
func DriverVersion() string {
	version := cu.Version()
	if version <= 0 {
		return ""
	}
	return fmt.Sprintf("%d.%d", version/1000, version%1000/10)
}

// ErrNoGPU says that the driver runs, and shows no GPU to this process.
var ErrNoGPU = errors.New("the driver finds no GPU")

func countDevices() (int, error) {
	// With internal/loader, the first call is the one that loads the driver.
	count, err := cu.NumDevices()
	switch {
	case errors.Is(err, cu.SharedObjectInitFailed):
		return 0, errors.New("NVIDIA's driver, libcuda.so.1, cannot be loaded; install it, or choose the back end auto")
	case errors.Is(err, cu.NoDevice) || err == nil && count == 0:
		return 0, fmt.Errorf("%w; see nvidia-smi and CUDA_VISIBLE_DEVICES, or choose the back end auto", ErrNoGPU)
	case err != nil:
		return 0, fmt.Errorf("NVIDIA's driver did not start: %w; see nvidia-smi", explained(err))
	}
	return count, nil
}

func openDevice(number int) (*device, error) {
	gpu, err := cu.GetDevice(number)
	if err != nil {
		return nil, check("cuDeviceGet", err)
	}
	major, err := gpu.Attribute(cu.ComputeCapabilityMajor)
	if err != nil {
		return nil, check("cuDeviceGetAttribute", err)
	}
	if major < ptx.OldestMajor {
		return nil, fmt.Errorf("the GPU has compute capability %d.x, and %d.0 is needed; choose another, or a CPU back end", major, ptx.OldestMajor)
	}
	name, err := gpu.Name()
	if err != nil {
		return nil, check("cuDeviceGetName", err)
	}
	context, err := gpu.RetainPrimaryCtx() // which lasts as long as the process, and does not become current
	if err != nil {
		return nil, check("cuDevicePrimaryCtxRetain", err)
	}
	return &device{context: context, description: fmt.Sprintf("%s (compute capability %d.x)", name, major)}, nil
}

// do runs work, which may call the driver. The driver finds its context through
// the calling thread, and a goroutine may change threads unless it is locked to
// one. The thread then goes back to the context it had, for other users of CUDA;
// a null one unbinds it.
func (d *device) do(work func() error) (err error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	previous, err := cu.CurrentContext()
	if err != nil {
		return check("cuCtxGetCurrent", err)
	}
	if err := cu.SetCurrentContext(d.context); err != nil {
		return check("cuCtxSetCurrent", err)
	}
	defer func() { err = cmp.Or(err, check("cuCtxSetCurrent", cu.SetCurrentContext(previous))) }()
	return work()
}

// available returns the bytes that a machine could have. That includes what
// machines hold now, since each is closed before the next is made.
// Not all free memory can be allocated, and other processes may take it.
func (d *device) available() (bytes int64, err error) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	err = d.do(func() error {
		bytes, _, err = cu.MemInfo()
		return check("cuMemGetInfo", err)
	})
	return bytes + d.held, err
}

// The remaining functions must be called within do.

// A buffer is an allocation on the device. It is aligned for any access, and does not start cleared.
type buffer struct {
	address uint64
	bytes   int64
}

func (d *device) allocate(bytes int) (buffer, error) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	size := int64(max(bytes, 1)) // the driver refuses 0
	address, err := cu.MemAlloc(size)
	if err != nil {
		return buffer{}, check("cuMemAlloc", err)
	}
	d.held += size
	return buffer{uint64(address), size}, nil
}

// free is not promised to wait for kernels, so its caller must.
func (d *device) free(buffers []buffer) (err error) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	for _, b := range buffers {
		err = cmp.Or(err, check("cuMemFree", cu.MemFree(cu.DevicePtr(b.address))))
		d.held -= b.bytes
	}
	return err
}

func outOfMemory(err error) bool { return errors.Is(err, cu.OutOfMemory) }

// A module is PTX that the driver has compiled. Instances of one shape have the same text, and so share it.
// The text depends only on the program and its lanes, so the driver finds it in its cache on disk in a later run.
type module struct {
	cu.Module
	text     string
	users    int
	compiled func() error
	convoy   *convoy
}

// idleModules is the number of modules that are kept for later machines.
const idleModules = 8

// load compiles without the device's mutex, so that different modules compile side by side.
func (d *device) load(text string) (*module, error) {
	m := d.module(text)
	err := m.compiled()
	if err == nil {
		return m, nil
	}
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.modules = slices.DeleteFunc(d.modules, func(other *module) bool { return other == m })
	return nil, err
}

// module returns the module with a text, for one more user.
func (d *device) module(text string) *module {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	m := &module{text: text, convoy: newConvoy()}
	m.compiled = sync.OnceValue(func() (err error) {
		m.Module, err = cu.LoadData(text) // PTX must end in a null byte, which cu adds
		return check("cuModuleLoadData", err)
	})
	if i := slices.IndexFunc(d.modules, func(m *module) bool { return m.text == text }); i >= 0 {
		m = d.modules[i]
		d.modules = slices.Delete(d.modules, i, i+1)
	}
	m.users, d.modules = m.users+1, append(d.modules, m)
	return m
}

func (d *device) release(m *module) error {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	m.users--
	oldest := slices.IndexFunc(d.modules, func(m *module) bool { return m.users == 0 })
	if oldest < 0 || len(d.modules) <= d.machines+idleModules {
		return nil
	}
	m, d.modules = d.modules[oldest], slices.Concat(d.modules[:oldest], d.modules[oldest+1:])
	return check("cuModuleUnload", m.Unload())
}

func (m *module) kernel(name string) (cu.Function, error) {
	f, err := m.Function(name)
	return f, check("cuModuleGetFunction", err)
}
