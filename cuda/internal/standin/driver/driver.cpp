// A stand-in for libcuda.so.1, for tests alone; see ../standin.go. Its
// functions are declared by NVIDIA's cuda.h, and follow the comments there.
#include <cuda.h>

#include <cstdio>
#include <list>
#include <map>
#include <mutex>
#include <set>

#include "../../../graph.h"
#include "launch.h"

struct CUctx_st {
  int major; // of the device's compute capability
  int retained = 0;
  long launches = 0;
  std::shared_ptr<Queue> defaultQueue = std::make_shared<Queue>();
};

struct CUfunc_st {
  const Entry *entry;
  CUcontext context;
};

struct CUmod_st {
  std::map<std::string, Entry> entries;
  std::list<CUfunc_st> functions;
};

struct CUgraphNode_st {
  CUfunction function;
  unsigned blocks, threads;
  std::vector<u64> arguments;
};

using Launch = CUgraphNode_st;

struct CUgraph_st {
  std::list<Launch> launches;
};

struct CUgraphExec_st : CUgraph_st {};

struct CUstream_st {
  CUcontext context;
  std::shared_ptr<Queue> queue = std::make_shared<Queue>();
};

namespace {

constexpr int devices = 3;
CUctx_st contexts[devices] = {{8}, {6}, {9}};
thread_local CUcontext current;

std::mutex mutex;
bool initialised;
u64 capacity = 1ull << 30;
std::set<CUmodule> modules;
std::set<CUstream> streams;
std::set<CUgraph> graphs;
Device gpu; // the devices have one memory between them
Memory &memory = gpu.memory;
std::map<std::string, long> calls;
std::string violation;

// The call to fail, as its name and its number among the calls of that name.
std::pair<std::string, long> failing;
CUresult injected;

// A kernel's fault shows at the next call that waits, and in all calls from then on.
CUresult pending, sticky;

void report(const char *call, Violation v) {
  if (violation.empty()) violation = std::string(call) + ": " + v.what;
}

CUresult await() { return sticky = pending; }

template <class Body> CUresult call(const char *name, Body body) {
  std::lock_guard lock(mutex);
  if (failing == std::pair(std::string(name), ++calls[name])) {
    if (injected != CUDA_ERROR_LAUNCH_FAILED) return injected;
    pending = injected;
  }
  try {
    require(initialised, "a call before cuInit");
    return body();
  } catch (Violation v) {
    report(name, v);
    return CUDA_ERROR_INVALID_VALUE;
  }
}

template <class Body> CUresult inContext(const char *name, Body body) {
  return call(name, [&] {
    require(current && current->retained > 0, "no context is current on this thread");
    return sticky ? sticky : body();
  });
}

CUctx_st &contextOf(CUdevice device) {
  require(device >= 0 && device < devices, "an invalid device");
  return contexts[device];
}

// enqueue returns the queue of a stream, with one more piece of work.
const std::shared_ptr<Queue> &enqueue(CUstream stream) {
  require(!stream || (streams.contains(stream) && stream->context == current), "a stream of another context");
  const std::shared_ptr<Queue> &queue = stream ? stream->queue : current->defaultQueue;
  queue->given++;
  return queue;
}

Launch checked(const CUDA_KERNEL_NODE_PARAMS_v1 &p) {
  CUfunction f = p.func;
  require(f && f->context == current, "a function of another context");
  require(p.gridDimX >= 1 && p.gridDimX <= 0x7FFFFFFF, "a grid beyond the limits");
  require(p.blockDimX >= 1 && p.blockDimX <= f->entry->maxThreads, "a block beyond the limits");
  require(p.gridDimY == 1 && p.gridDimZ == 1 && p.blockDimY == 1 && p.blockDimZ == 1 && !p.sharedMemBytes && !p.extra,
          "a launch that the stand-in lacks");
  Launch l{f, p.gridDimX, p.blockDimX, std::vector<u64>(f->entry->parameters.size())};
  for (size_t i = 0; i < l.arguments.size(); i++) {
    // The driver is not told the arguments' sizes, but package cuda gives each eight bytes, end to end.
    require(p.kernelParams[i] == static_cast<char *>(p.kernelParams[0]) + 8 * i, "arguments that differ from the PTX");
    std::memcpy(&l.arguments[i], p.kernelParams[i], f->entry->parameters[i]);
  }
  return l;
}

void run(const Launch &l, CUstream stream) {
  current->launches++;
  try {
    if (!pending) gpu.launch(*l.function->entry, l.arguments, l.blocks, l.threads, enqueue(stream));
  } catch (Violation v) {
    report("a kernel", v);
    pending = CUDA_ERROR_ILLEGAL_ADDRESS;
  }
}

CUresult destroy(const char *name, auto *graph) {
  return call(name, [&] {
    require(graphs.erase(graph) == 1, "a graph that does not exist");
    delete graph;
    return sticky;
  });
}

} // namespace

CUresult cuInit(unsigned flags) {
  std::lock_guard lock(mutex);
  const char *visible = std::getenv("CUDA_VISIBLE_DEVICES");
  if (flags) return CUDA_ERROR_INVALID_VALUE;
  initialised = !visible || *visible;
  return initialised ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
}

CUresult cuDriverGetVersion(int *version) { return *version = CUDA_VERSION, CUDA_SUCCESS; }

CUresult cuDeviceGetCount(int *count) {
  return call("cuDeviceGetCount", [&] { return *count = devices, CUDA_SUCCESS; });
}

CUresult cuDeviceGet(CUdevice *device, int ordinal) {
  return call("cuDeviceGet", [&] { return contextOf(ordinal), *device = ordinal, CUDA_SUCCESS; });
}

CUresult cuDeviceGetName(char *name, int length, CUdevice device) {
  return call("cuDeviceGetName", [&] { return contextOf(device), std::snprintf(name, length, "stand-in %d", device), CUDA_SUCCESS; });
}

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice device) {
  return call("cuDeviceGetAttribute", [&] {
    require(attribute == CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, "an attribute that the stand-in lacks");
    *value = contextOf(device).major;
    return CUDA_SUCCESS;
  });
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device) {
  return call("cuDevicePrimaryCtxRetain", [&] {
    *context = &contextOf(device);
    (*context)->retained++;
    return CUDA_SUCCESS;
  });
}

CUresult cuCtxGetCurrent(CUcontext *context) {
  return call("cuCtxGetCurrent", [&] { return *context = current, CUDA_SUCCESS; });
}

CUresult cuCtxSetCurrent(CUcontext context) {
  return call("cuCtxSetCurrent", [&] { return current = context, CUDA_SUCCESS; });
}

CUresult cuStreamCreate(CUstream *stream, unsigned flags) {
  return inContext("cuStreamCreate", [&] {
    require(flags == CU_STREAM_NON_BLOCKING, "a stream that the stand-in lacks");
    streams.insert(*stream = new CUstream_st{current});
    return CUDA_SUCCESS;
  });
}

CUresult cuStreamDestroy(CUstream stream) {
  return call("cuStreamDestroy", [&] {
    require(streams.erase(stream) == 1, "a stream that does not exist");
    stream->queue->awaited = stream->queue->given; // lest a failed wait count as a second fault
    delete stream;
    return sticky;
  });
}

CUresult cuStreamSynchronize(CUstream stream) {
  return call("cuStreamSynchronize", [&] {
    require(current, "no context is current on this thread");
    Queue &queue = *enqueue(stream);
    queue.awaited = queue.given;
    return await();
  });
}

CUresult cuModuleLoadData(CUmodule *module, const void *image) {
  return inContext("cuModuleLoadData", [&] {
    if (std::getenv("CUDA_DISABLE_PTX_JIT")) return CUDA_ERROR_JIT_COMPILATION_DISABLED;
    Parser text(static_cast<const char *>(image));
    if (!text.target || int(text.target / 10) > current->major) return CUDA_ERROR_INVALID_PTX;
    for (auto &[name, entry] : text.entries) {
      require(entry.sharedBytes <= 48 << 10, "more shared memory than a block has");
      for (Instruction &i : entry.code) choose(i);
    }
    modules.insert(*module = new CUmod_st{std::move(text.entries), {}});
    return CUDA_SUCCESS;
  });
}

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
  return inContext("cuModuleGetFunction", [&] {
    require(modules.contains(module), "a module that is not loaded");
    if (!module->entries.contains(name)) return CUDA_ERROR_NOT_FOUND;
    *function = &module->functions.emplace_back(CUfunc_st{&module->entries[name], current});
    return CUDA_SUCCESS;
  });
}

CUresult cuModuleUnload(CUmodule module) {
  return call("cuModuleUnload", [&] {
    require(modules.erase(module) == 1, "a module that is not loaded");
    delete module;
    return sticky;
  });
}

CUresult cuMemGetInfo(size_t *available, size_t *total) {
  return inContext("cuMemGetInfo", [&] { return *available = capacity - memory.used, *total = capacity, CUDA_SUCCESS; });
}

CUresult cuMemAlloc(CUdeviceptr *address, size_t bytes) {
  return inContext("cuMemAlloc", [&] {
    require(bytes > 0, "an allocation of no bytes");
    if (memory.used + bytes > capacity) return CUDA_ERROR_OUT_OF_MEMORY;
    *address = memory.allocate(bytes);
    return CUDA_SUCCESS;
  });
}

CUresult cuMemFree(CUdeviceptr address) {
  // After a fault, a real driver returns the error too, and frees the memory with the context.
  return call("cuMemFree", [&] {
    require(current, "no context is current on this thread");
    memory.release(address);
    return sticky;
  });
}

CUresult cuMemsetD8(CUdeviceptr to, unsigned char value, size_t bytes) {
  return inContext("cuMemsetD8", [&] {
    std::memset(memory.use(to, enqueue(nullptr)).overwrite(Memory::offset(to), bytes), value, bytes);
    return CUDA_SUCCESS;
  });
}

CUresult cuMemcpyHtoD(CUdeviceptr to, const void *from, size_t bytes) {
  return inContext("cuMemcpyHtoD", [&] {
    if (!await()) std::memcpy(memory.use(to, enqueue(nullptr)).overwrite(Memory::offset(to), bytes), from, bytes);
    return sticky;
  });
}

CUresult cuMemcpyDtoH(void *to, CUdeviceptr from, size_t bytes) {
  return inContext("cuMemcpyDtoH", [&] {
    const std::shared_ptr<Queue> &queue = enqueue(nullptr);
    if (!await()) std::memcpy(to, memory.use(from, queue).inspect(Memory::offset(from), bytes), bytes);
    queue->awaited = queue->given;
    return sticky;
  });
}

CUresult cuMemcpyDtoD(CUdeviceptr to, CUdeviceptr from, size_t bytes) {
  return inContext("cuMemcpyDtoD", [&] {
    const char *source = memory.use(from, enqueue(nullptr)).inspect(Memory::offset(from), bytes);
    std::memmove(memory.use(to, enqueue(nullptr)).overwrite(Memory::offset(to), bytes), source, bytes);
    return CUDA_SUCCESS;
  });
}

CUresult cuLaunchKernel(CUfunction f, unsigned gridX, unsigned gridY, unsigned gridZ, unsigned blockX, unsigned blockY,
                        unsigned blockZ, unsigned shared, CUstream stream, void **arguments, void **extra) {
  return inContext("cuLaunchKernel", [&] {
    run(checked({f, gridX, gridY, gridZ, blockX, blockY, blockZ, shared, arguments, extra}), stream);
    return CUDA_SUCCESS;
  });
}

CUresult cuGraphCreate(CUgraph *draft, unsigned flags) {
  return call("cuGraphCreate", [&] {
    require(!flags, "a graph that the stand-in lacks");
    graphs.insert(*draft = new CUgraph_st);
    return CUDA_SUCCESS;
  });
}

CUresult cuGraphAddKernelNode(CUgraphNode *node, CUgraph draft, const CUgraphNode *after, size_t count,
                              const CUDA_KERNEL_NODE_PARAMS_v1 *launch) {
  return inContext("cuGraphAddKernelNode", [&] {
    require(graphs.contains(draft), "a graph that does not exist");
    std::list<Launch> &all = draft->launches;
    require(all.empty() ? count == 0 : count == 1 && *after == &all.back(), "a graph that is not a chain");
    *node = &all.emplace_back(checked(*launch));
    return CUDA_SUCCESS;
  });
}

CUresult cuGraphInstantiate_v2(CUgraphExec *graph, CUgraph draft, CUgraphNode *, char *, size_t) {
  return inContext("cuGraphInstantiate", [&] {
    require(graphs.contains(draft), "a graph that does not exist");
    graphs.insert(*graph = new CUgraphExec_st{*draft});
    return CUDA_SUCCESS;
  });
}

CUresult cuGraphLaunch(CUgraphExec graph, CUstream stream) {
  return inContext("cuGraphLaunch", [&] {
    require(graphs.contains(graph), "a graph that does not exist");
    for (const Launch &l : graph->launches) run(l, stream);
    return CUDA_SUCCESS;
  });
}

CUresult cuGraphDestroy(CUgraph draft) { return destroy("cuGraphDestroy", draft); }

CUresult cuGraphExecDestroy(CUgraphExec graph) { return destroy("cuGraphExecDestroy", graph); }

// The controls of ../standin.go.

extern "C" long standinCount(const char *name) {
  std::lock_guard lock(mutex);
  calls["bytes"] = memory.used;
  calls["modules"] = modules.size();
  calls["streams"] = streams.size();
  calls["graphs"] = graphs.size();
  calls["instructions"] = gpu.instructions;
  calls["loads"] = gpu.loads;
  calls["serial steps"] = gpu.serialSteps;
  calls["traffic"] = memory.traffic().loaded + memory.traffic().stored;
  for (int d = 0; d < devices; d++) calls["launches on " + std::to_string(d)] = contexts[d].launches;
  calls["contexts"] = 0;
  for (const CUctx_st &c : contexts) calls["contexts"] += c.retained;
  return calls[name];
}

extern "C" void standinFail(const char *name, long after, int result) {
  std::lock_guard lock(mutex);
  failing = {name, calls[name] + after + 1};
  injected = CUresult(result);
}

extern "C" void standinRestore(u64 bytes, char *message, size_t size) {
  std::lock_guard lock(mutex);
  std::snprintf(message, size, "%s", violation.c_str());
  violation.clear();
  failing = {};
  pending = sticky = CUDA_SUCCESS;
  capacity = bytes;
}
