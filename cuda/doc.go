// Package cuda is the back end of package tensorops for NVIDIA GPUs of compute
// capability 7.0 and later. It is built only with the tag gpu or cuda, and reaches
// the driver through gorgonia.org/cu.
//
// Each program gets kernels of its own, which the driver compiles from PTX. A machine
// keeps its variables and its queue of emitted values on the device, and Run returns
// before its work is done. The arithmetic is that of the CPU back ends, operation for operation.
//
// The PTX has been executed by an interpreter, and has not yet run on a GPU. See docs/cuda.md.
//
// # Launches and memory
//
// Replicas are split into even tiles of whole warps, within nine tenths of the free memory, and a tile stops growing
// at 2 GiB or 32,768 lanes. A variable is updated in place unless another thread still reads it; then it alternates
// between two buffers. Launches that recur are replayed as CUDA graphs (batch.go). The host runs at most 2048
// launches or 2³² elements ahead, so that Ctrl-C is answered in time.
//
// # Checks without a device
//
// `make test-cuda` fetches pinned versions of NVIDIA's tools into .cache, and checks that:
//   - The PTX is valid. ptxas of CUDA 12 and 13 assembles the kernels of every example and workload, the workloads
//     without spills. Each takes one target from sm_75 to sm_120 in turn; the test's flag -targets takes all.
//   - Operations give the CPU's bits: the conformance suite in several schedules, every lane of machines with 1 to
//     129 lanes, and each function on zeros, infinities, NaN, subnormals and random bit patterns.
//     CUDA_TESTS=./cuda/... runs the longer suite.
//   - Experiments give the CPU's bytes, for every solver and problem in both precisions, and for three rounds of
//     every example.
//   - The interpreter is right. It runs small CUDA C kernels, compiled by NVIDIA's NVRTC, to the same bits as the
//     host, and objects to faulty ones.
//   - The Go code fits the headers of CUDA 12, and package cu and the loader also those of CUDA 13.
//   - Failures are clean. Each allocation, copy and launch of a run fails in turn; the error must name the call, and
//     nothing may leak.
//
// .ci/cuda installs a wheel, and runs it without a driver and on the stand-in; the arm64 build runs under qemu,
// without a driver. `make test-kit` runs every stage of the kit at tiny sizes on the stand-in, with the peers on the
// CPU and a script in place of compute-sanitizer. PyTorch's generated code and CUDA graphs are not executed.
package cuda
