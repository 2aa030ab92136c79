// The forms of two calls that every driver since CUDA 11.0 has. NVIDIA's header gives their names to later ones.
#pragma once

#include <cuda.h>

#ifdef __cplusplus
extern "C" {
#endif

#undef cuGraphAddKernelNode
CUresult cuGraphAddKernelNode(CUgraphNode *node, CUgraph draft, const CUgraphNode *after, size_t count,
                              const CUDA_KERNEL_NODE_PARAMS_v1 *launch);
CUresult cuGraphInstantiate_v2(CUgraphExec *graph, CUgraph draft, CUgraphNode *faulty, char *log, size_t logBytes);

#ifdef __cplusplus
}
#endif
