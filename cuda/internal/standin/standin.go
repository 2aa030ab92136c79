//go:build gpu || cuda

// Package standin controls the stand-in for NVIDIA's driver, for tests alone.
//
// `make test-cuda` builds ./driver as libcuda.so.1 and puts it on the library
// path. It interprets the PTX that it is given, for each thread of a grid.
// It has three devices, of compute capability 8, 6
// and 9.
//
// The interpreter is written from NVIDIA's "Parallel Thread Execution ISA", and shares no code with the encoder.
// It runs blocks and threads in a shuffled order, and rejects:
//   - accesses that are out of bounds, misaligned, or of undefined registers or memory;
//   - races, in global or shared memory, and barriers or shuffles that only some threads reach;
//   - instructions whose rounding the manual leaves open, and any that it does not implement;
//   - memory that two streams use without a wait between them;
//   - launches beyond the limits, and calls from a thread without the context.
package standin

/*
#include <dlfcn.h>
#include <stdlib.h>

static void *control(const char *name) {
	void *driver = dlopen("libcuda.so.1", RTLD_NOW);
	return driver ? dlsym(driver, name) : NULL;
}

static int present(void) { return control("standinCount") != NULL; }

static long count(const char *name) { return ((long (*)(const char *))control("standinCount"))(name); }

static void fail(const char *name, long after, int result) {
	((void (*)(const char *, long, int))control("standinFail"))(name, after, result);
}

static void restore(unsigned long long bytes, char *message, size_t size) {
	((void (*)(unsigned long long, char *, size_t))control("standinRestore"))(bytes, message, size);
}
*/
import "C"

import "unsafe"

// Memory is the size of a device's memory, unless a test limits it.
const Memory = 1 << 30

// Present reports whether the driver is the stand-in. The other functions need it to be.
func Present() bool { return C.present() != 0 }

// Count returns the number of calls of a driver function so far, or the "bytes", "modules", "streams",
// "graphs" or "contexts" that are held now. It also counts the "launches on N" of a device, the "instructions"
// and "loads" of all threads, as "serial steps" the instructions that follow one another even if all
// threads run at once, and as "traffic" the distinct bytes of global memory that each launch loads or stores.
func Count(name string) int {
	text := C.CString(name)
	defer C.free(unsafe.Pointer(text))
	return int(C.count(text))
}

// Fail lets so many more calls of a driver function succeed, and makes the next
// one return the result. The result LaunchFailed is held back until a call
// waits for the device, and then stays, as after a fault in a kernel.
func Fail(call string, after, result int) {
	text := C.CString(call)
	defer C.free(unsafe.Pointer(text))
	C.fail(text, C.long(after), C.int(result))
}

// Restore ends all failures and sets the size of the memory. It returns the
// first misuse of the driver or the device since it was last called, if any.
func Restore(memory int) (violation string) {
	var message [256]C.char
	C.restore(C.ulonglong(memory), &message[0], C.size_t(len(message)))
	return C.GoString(&message[0])
}
