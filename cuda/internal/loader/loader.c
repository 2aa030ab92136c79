// What the command links in place of libcuda.
//
// Package cu calls cuInit as the program starts, and exits if that fails. Here
// cuInit does nothing. The first other call loads and initialises NVIDIA's
// driver, and returns the error if it cannot. So the program also runs on a
// machine without a driver, and pays for the driver only when it uses a GPU.
#include <cuda.h>
#include <dlfcn.h>
#include <pthread.h>

#include "../../graph.h"

// The calls that package cuda makes. cuda.h turns some of these names into
// versioned ones, such as cuMemAlloc_v2.
#define CALLS(X)                                                                                                       \
  X(cuDeviceGetCount, (int *count), (count))                                                                           \
  X(cuDeviceGet, (CUdevice *device, int ordinal), (device, ordinal))                                                   \
  X(cuDeviceGetName, (char *name, int length, CUdevice device), (name, length, device))                                \
  X(cuDeviceGetAttribute, (int *value, CUdevice_attribute attribute, CUdevice device), (value, attribute, device))     \
  X(cuDevicePrimaryCtxRetain, (CUcontext *context, CUdevice device), (context, device))                                \
  X(cuCtxGetCurrent, (CUcontext *context), (context))                                                                  \
  X(cuCtxSetCurrent, (CUcontext context), (context))                                                                   \
  X(cuStreamCreate, (CUstream *stream, unsigned flags), (stream, flags))                                               \
  X(cuStreamSynchronize, (CUstream stream), (stream))                                                                  \
  X(cuStreamDestroy, (CUstream stream), (stream))                                                                      \
  X(cuModuleLoadData, (CUmodule *module, const void *image), (module, image))                                          \
  X(cuModuleGetFunction, (CUfunction *function, CUmodule module, const char *name), (function, module, name))          \
  X(cuModuleUnload, (CUmodule module), (module))                                                                       \
  X(cuMemGetInfo, (size_t *available, size_t *total), (available, total))                                              \
  X(cuMemAlloc, (CUdeviceptr *address, size_t bytes), (address, bytes))                                                \
  X(cuMemFree, (CUdeviceptr address), (address))                                                                       \
  X(cuMemsetD8, (CUdeviceptr to, unsigned char value, size_t bytes), (to, value, bytes))                               \
  X(cuMemcpyHtoD, (CUdeviceptr to, const void *from, size_t bytes), (to, from, bytes))                                 \
  X(cuMemcpyDtoH, (void *to, CUdeviceptr from, size_t bytes), (to, from, bytes))                                       \
  X(cuGraphCreate, (CUgraph *draft, unsigned flags), (draft, flags))                                                   \
  X(cuGraphAddKernelNode,                                                                                              \
    (CUgraphNode *node, CUgraph draft, const CUgraphNode *after, size_t count,                                         \
     const CUDA_KERNEL_NODE_PARAMS_v1 *launch),                                                                        \
    (node, draft, after, count, launch))                                                                               \
  X(cuGraphInstantiate_v2, (CUgraphExec *graph, CUgraph draft, CUgraphNode *faulty, char *log, size_t logBytes),       \
    (graph, draft, faulty, log, logBytes))                                                                             \
  X(cuGraphDestroy, (CUgraph draft), (draft))                                                                          \
  X(cuGraphLaunch, (CUgraphExec graph, CUstream stream), (graph, stream))                                              \
  X(cuGraphExecDestroy, (CUgraphExec graph), (graph))                                                                  \
  X(cuLaunchKernel,                                                                                                    \
    (CUfunction function, unsigned gridX, unsigned gridY, unsigned gridZ, unsigned blockX, unsigned blockY,            \
     unsigned blockZ, unsigned shared, CUstream stream, void **arguments, void **extra),                               \
    (function, gridX, gridY, gridZ, blockX, blockY, blockZ, shared, stream, arguments, extra))

#define QUOTE(name) #name

#define FIELD(name, parameters, arguments) __typeof__(name) *name;
static struct {
  FIELD(cuInit, , )
  FIELD(cuDriverGetVersion, , )
  CALLS(FIELD)
} driver;

static CUresult loaded = CUDA_ERROR_SHARED_OBJECT_INIT_FAILED, started;
static pthread_once_t loading = PTHREAD_ONCE_INIT, starting = PTHREAD_ONCE_INIT;

static void load(void) {
  void *library = dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL);
  if (!library) return;
  loaded = CUDA_ERROR_SHARED_OBJECT_SYMBOL_NOT_FOUND;
#define FIND(name, parameters, arguments)                                                                              \
  if (!(driver.name = dlsym(library, QUOTE(name)))) return;
  FIND(cuInit, , )
  FIND(cuDriverGetVersion, , )
  CALLS(FIND)
  loaded = CUDA_SUCCESS;
}

static void start(void) {
  pthread_once(&loading, load);
  started = loaded == CUDA_SUCCESS ? driver.cuInit(0) : loaded;
}

CUresult cuInit(unsigned flags) { return flags ? CUDA_ERROR_INVALID_VALUE : CUDA_SUCCESS; }

// The driver answers this without cuInit, which can take seconds.
CUresult cuDriverGetVersion(int *version) {
  pthread_once(&loading, load);
  return loaded == CUDA_SUCCESS ? driver.cuDriverGetVersion(version) : loaded;
}

#define FORWARD(name, parameters, arguments)                                                                           \
  CUresult name parameters {                                                                                           \
    pthread_once(&starting, start);                                                                                    \
    return started == CUDA_SUCCESS ? driver.name arguments : started;                                                  \
  }
CALLS(FORWARD)
