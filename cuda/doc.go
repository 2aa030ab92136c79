// Package cuda is the back end of package tensorops for NVIDIA GPUs of compute
// capability 7.0 and later. It is built only with the tag gpu or cuda, and reaches
// the driver through gorgonia.org/cu.
//
// Each program gets kernels of its own, which the driver compiles from PTX. A machine
// keeps its variables and its queue of emitted values on the device, and Run returns
// before its work is done. The arithmetic is that of the CPU back ends, operation for operation.
//
// The PTX has been executed by an interpreter, and has not yet run on a GPU. See docs/cuda.md.
package cuda
