# The CUDA build, for Linux; see docs/cuda.md. It needs a C compiler, and Python
# to fetch NVIDIA's headers unless CUDA_INCLUDE names a folder that has them.
# test-cuda also needs a C++ compiler.

CUDA = $(CACHE)/cuda
CUDA_12 = $(CUDA)/12/nvidia/cuda_runtime/include
CUDA_13 = $(CUDA)/13/nvidia/cu13/include
CUDA_INCLUDE ?= $(CUDA_12)
CUDA_HEADERS = -I$(CURDIR)/cuda/internal/loader/include -I$(CUDA_INCLUDE)
CUDA_ENV = CGO_ENABLED=1 CGO_CFLAGS='-O1 $(CUDA_HEADERS) -Wno-deprecated-declarations' CGO_LDFLAGS='-L$(CUDA)/link'
PTXAS_12 = $(CUDA)/nvcc/nvidia/cuda_nvcc/bin/ptxas
PTXAS_13 = $(CUDA)/nvcc13/nvidia/cu13/bin/ptxas
NVRTC = $(CUDA)/nvrtc/nvidia/cuda_nvrtc/lib/libnvrtc.so.12

.PHONY: cuda cuda-loader test-ptx test-standin test-cuda test-gpu lint-cuda

cuda: cuda-loader
	$(CUDA_ENV) $(GO) build -tags gpu -o bin/batchsolve ./cmd/batchsolve

# Package cu refers to much of the driver. What the loader does not forward
# returns 801, CUDA_ERROR_NOT_SUPPORTED.
cuda-loader: $(CUDA_INCLUDE)/cuda.h
	mkdir -p $(CUDA)/link
	echo '#include <cuda.h>' | $(CC) -E -P $(CUDA_HEADERS) - | tr '\n' ' ' | grep -oE 'CUresult +cu\w+' | tr -s ' ' | sort -u | \
		sed 's/CUresult\(.*\)/__attribute__((weak)) int\1(void) { return 801; }/' > $(CUDA)/link/rest.c
	$(CC) -O1 -Wall -Wextra -Werror -fPIC -fvisibility=hidden $(CUDA_HEADERS) -nostdlib -r -o $(CUDA)/link/loader.o \
		cuda/internal/loader/loader.c $(CUDA)/link/rest.c
	$(AR) rcs $(CUDA)/link/libcuda.a $(CUDA)/link/loader.o

test-cuda: test-ptx test-standin $(CUDA_13)/cuda.h
	$(CUDA_ENV) $(GO) build -tags gpu -o $(CUDA)/batchsolve ./cmd/batchsolve
	$(MAKE) test-standin CUDA_INCLUDE=$(CUDA_13) CUDA_TESTS=./cuda/internal/standin

test-ptx: $(PTXAS_12) $(PTXAS_13)
	BATCHSOLVE_TEST_PTXAS='$^' $(GO) test -count 1 -v -run Ptxas ./cmd/batchsolve

# Without -short the interpreter runs the whole conformance suite, which takes minutes.
CUDA_TESTS = -short ./cuda/...
test-standin: cuda-loader $(CUDA)/standin/libcuda.so.1 $(NVRTC)
	$(CUDA_ENV) LD_LIBRARY_PATH=$(CUDA)/standin:$(dir $(NVRTC)) $(GO) test -tags gpu -vet off -count 1 $(CUDA_TESTS)

test-gpu: cuda
	bin/batchsolve verify --backend cuda
	$(CUDA_ENV) $(GO) test -tags gpu -count 1 -v ./cuda
	bin/batchsolve bench A B C D E --backend cuda

lint-cuda: $(CACHE)/golangci-lint cuda-loader
	$(CUDA_ENV) $(CACHE)/golangci-lint run --build-tags gpu ./cuda/... ./experiment

$(CUDA)/standin/libcuda.so.1: $(wildcard cuda/internal/standin/driver/*) $(CUDA_12)/cuda.h
	mkdir -p $(@D)
	$(CXX) -std=c++20 -O2 -ffp-contract=off -Wall -Wextra -Werror -shared -fPIC -Wl,-Bsymbolic \
		-isystem $(CUDA_12) -o $@ $(filter %.cpp,$^)

$(CUDA)/venv/bin/pip:
	$(PYTHON) -m venv $(CUDA)/venv

$(CUDA_12)/cuda.h: | $(CUDA)/venv/bin/pip
	$| install --quiet --no-deps --target $(CUDA)/12 nvidia-cuda-runtime-cu12==12.9.79

$(CUDA_13)/cuda.h: | $(CUDA)/venv/bin/pip
	$| install --quiet --no-deps --target $(CUDA)/13 nvidia-cuda-runtime==13.5.37

$(PTXAS_12): | $(CUDA)/venv/bin/pip
	$| install --quiet --no-deps --target $(CUDA)/nvcc nvidia-cuda-nvcc-cu12==12.9.86

$(PTXAS_13): | $(CUDA)/venv/bin/pip
	$| install --quiet --no-deps --target $(CUDA)/nvcc13 nvidia-cuda-nvcc==13.5.37

$(NVRTC): | $(CUDA)/venv/bin/pip
	$| install --quiet --no-deps --target $(CUDA)/nvrtc nvidia-cuda-nvrtc-cu12==12.9.86
