# The CUDA build, for Linux; see docs/cuda.md. It needs a C compiler, and Python
# to fetch NVIDIA's headers unless CUDA_INCLUDE names a folder that has them.
# test-cuda also needs a C++ compiler.

CUDA = $(CACHE)/cuda
CUDA_12 = $(CUDA)/12/nvidia/cuda_runtime/include
CUDA_13 = $(CUDA)/13/nvidia/cu13/include
CUDA_INCLUDE ?= $(CUDA_12)
CUDA_HEADERS = -I$(CURDIR)/cuda/internal/loader/include -I$(CUDA_INCLUDE)
# Before glibc 2.34, dlopen and pthread_once have libraries of their own, which must follow the loader.
CUDA_ENV = CGO_ENABLED=1 CGO_CFLAGS='-O1 $(CUDA_HEADERS) -Wno-deprecated-declarations' \
	CGO_LDFLAGS='-L$(CUDA)/link -lcuda -ldl -lpthread'
# The variables of build.sh, which builds the command that is shipped.
ZIG = $(CUDA)/zig/ziglang/zig
CUDA_TOOLS = ZIG=$(ZIG) CUDA_INCLUDE=$(CUDA_INCLUDE)
PTXAS_12 = $(CUDA)/nvcc/nvidia/cuda_nvcc/bin/ptxas
PTXAS_13 = $(CUDA)/nvcc13/nvidia/cu13/bin/ptxas
NVDISASM = $(CUDA)/nvdisasm/nvidia/cu13/bin/nvdisasm
NVRTC = $(CUDA)/nvrtc/nvidia/cuda_nvrtc/lib/libnvrtc.so.12

.PHONY: cuda cuda-loader cuda-tools cuda-counts test-ptx test-standin test-cuda test-gpu lint-cuda

cuda: cuda-loader
	$(CUDA_ENV) $(GO) build -tags gpu -o bin/batchsolve ./cmd/batchsolve

cuda-loader: $(CUDA_INCLUDE)/cuda.h
	CC='$(CC)' AR='$(AR)' sh cuda/internal/loader/archive.sh $(CUDA_INCLUDE) $(CUDA)/link

cuda-tools: $(ZIG) $(CUDA_INCLUDE)/cuda.h

test-cuda: test-ptx test-standin $(CUDA_13)/cuda.h
	$(CUDA_ENV) $(GO) build -tags gpu -o $(CUDA)/batchsolve ./cmd/batchsolve
	$(MAKE) test-standin CUDA_INCLUDE=$(CUDA_13) CUDA_TESTS=./cuda/internal/standin

PTX_TESTS = Ptxas
test-ptx: $(PTXAS_12) $(PTXAS_13) $(NVDISASM)
	BATCHSOLVE_TEST_PTXAS='$(PTXAS_12) $(PTXAS_13)' BATCHSOLVE_TEST_NVDISASM=$(NVDISASM) \
		$(GO) test -count 1 -v -run $(PTX_TESTS) ./cmd/batchsolve

cuda-counts:
	$(MAKE) test-ptx test-standin PTX_TESTS=PtxasCounts CUDA_TESTS='-v -run Counts ./cuda'

# Without -short the interpreter runs the whole conformance suite, which takes minutes.
CUDA_TESTS = -short ./cuda/...
test-standin: cuda-loader $(CUDA)/standin/libcuda.so.1 $(NVRTC)
	$(CUDA_ENV) LD_LIBRARY_PATH=$(CUDA)/standin:$(dir $(NVRTC)) $(GO) test -tags gpu -vet off -count 1 $(CUDA_TESTS)

test-gpu: cuda
	bin/batchsolve verify --backend cuda
	$(CUDA_ENV) $(GO) test -tags gpu -count 1 -v ./cuda
	bin/batchsolve bench A B C D E --backend cuda

lint-cuda: $(CACHE)/golangci-lint cuda-loader
	$(CUDA_ENV) $(CACHE)/golangci-lint run --build-tags gpu ./cuda/... ./internal/engine/backends

$(CUDA)/standin/libcuda.so.1: $(wildcard cuda/internal/standin/driver/*) cuda/graph.h $(CUDA_12)/cuda.h
	mkdir -p $(@D)
	$(CXX) -std=c++20 -O2 -ffp-contract=off -Wall -Wextra -Werror -shared -fPIC -Wl,-Bsymbolic \
		-isystem $(CUDA_12) -o $@ $(filter %.cpp,$^)

$(CUDA)/venv/bin/pip:
	$(PYTHON) -m venv $(CUDA)/venv

$(ZIG): | $(CUDA)/venv/bin/pip
	$| install --quiet --no-compile --target $(CUDA)/zig --constraint cuda/requirements.txt ziglang

# The headers are the same for every platform, and NVIDIA has no package for some that can build for Linux.
$(CUDA_12)/cuda.h: | $(CUDA)/venv/bin/pip
	$| install --quiet --no-deps --target $(CUDA)/12 --platform manylinux2014_x86_64 \
		--constraint cuda/requirements.txt nvidia-cuda-runtime-cu12

$(CUDA_13)/cuda.h: | $(CUDA)/venv/bin/pip
	$| install --quiet --no-deps --target $(CUDA)/13 nvidia-cuda-runtime==13.5.37

$(PTXAS_12): | $(CUDA)/venv/bin/pip
	$| install --quiet --no-deps --target $(CUDA)/nvcc nvidia-cuda-nvcc-cu12==12.9.86

$(PTXAS_13): | $(CUDA)/venv/bin/pip
	$| install --quiet --no-deps --target $(CUDA)/nvcc13 nvidia-cuda-nvcc==13.5.37

$(NVDISASM): | $(CUDA)/venv/bin/pip
	$| install --quiet --no-deps --target $(CUDA)/nvdisasm nvidia-cuda-nvdisasm==13.5.76

$(NVRTC): | $(CUDA)/venv/bin/pip
	$| install --quiet --no-deps --target $(CUDA)/nvrtc nvidia-cuda-nvrtc-cu12==12.9.86
