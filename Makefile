PYTHON ?= python3
VENV ?= .venv
# Where there is a GPU, pip's build of this version has CUDA, and the tests and benchmarks use it.
TORCH ?= torch==2.13.0
CUDA_TORCH ?= torch==2.14.1
# One of each minor version that the wheel must serve.
TORCHES ?= 2.10.0 2.11.0 2.12.0 2.13.0 2.14.1
OLDEST_PYTHON ?= python3.10

BIN := $(VENV)/bin
BUILD_TOOLS := "setuptools>=77" wheel numpy ninja
NATIVE := $(shell find csrc tests -name '*.h' -o -name '*.cuh' -o -name '*.cpp' -o -name '*.cu')
PRESET_SOURCES := $(shell find torch_flexiwalk/compiler torch_flexiwalk/walks -name '*.py') \
	torch_flexiwalk/base/toolchain.py
# Two test processes share the cores, so idle threads must not spin.
SHARING := OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1
PYTEST := $(SHARING) $(BIN)/pytest -q -n 2

.PHONY: demo test test-slow lint format docs benchmark peers cuda-check gpu-report arm-check \
	avx512-check sanitize race-check fuzz wheel install-check compat-check test-huge build

demo: $(VENV)/.examples build
	$(BIN)/python examples/embed_node2vec.py

test: $(VENV)/.test build
	$(PYTEST)

test-slow: $(VENV)/.test build
	$(PYTEST) -m 'slow and not emulator'

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	@$(BIN)/clang-format --dry-run --Werror $(NATIVE)

docs: $(VENV)/.docs build
	PATH="$(abspath $(BIN)):$$PATH" mkdocs build

format: $(VENV)/.test
	$(BIN)/ruff check --fix --select I .
	$(BIN)/ruff format .
	@$(BIN)/clang-format -i $(NATIVE)

benchmark: $(VENV)/.benchmarks build
	$(BIN)/python benchmarks/walks.py $(ARGS)

# Libraries that `make benchmark` then times too. Their pins clash, so each has its own environment.
peers: $(addprefix build/peers/,pecanpy/.ready torch_cluster/.ready)

build/peers/pecanpy/.ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install -q pecanpy==2.0.9 'numpy<2'
	touch $@

build/peers/torch_cluster/.ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install -q $(TORCH) $(BUILD_TOOLS) scipy
	PATH="$(abspath $(@D))/bin:$$PATH" FORCE_ONLY_CPU=1 \
		pip install -q --no-build-isolation torch-cluster==1.6.3
	touch $@

STAND_IN_TESTS ?= standin test_on_a_gpu.py test_plan.py likelihood losses factorizing updating sharding \
	counting/test_filters.py preparing/test_edge_data.py \
	$(addprefix skipgram/test_,factorization.py recommending.py edge_tokens.py)
cuda-check: $(VENV)/.test build .venv-cuda/.ready
	$(PYTEST) -m emulator
	$(PYTEST) --stand-in $(STAND_IN_TESTS:%=tests/%)
	$(BIN)/python tests/installs.py cuda .venv-cuda

gpu-report: $(VENV)/.test $(VENV)/.benchmarks build
	$(BIN)/python benchmarks/gpu_report.py

arm-check: $(VENV)/.test build
	$(BIN)/pytest -q -m arm

avx512-check: $(VENV)/.test build
	$(BIN)/pytest -q -m avx512

# torch's libraries stay out: `import torch` has loaded them before ours needs them.
wheel: $(VENV)/.wheel
	rm -rf build/wheel dist
	FLEXIWALK_CUDA=0 $(BIN)/python -m build -q --no-isolation -o build/wheel
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --exclude 'libtorch*' --exclude 'libc10*' \
		-w dist build/wheel/*.whl

install-check: $(VENV)/.test wheel
	$(BIN)/python tests/installs.py git $(TORCH)
	for torch in $(TORCHES); do $(BIN)/python tests/installs.py wheel torch==$$torch || exit; done

compat-check: $(VENV)/.test build
	$(SHARING) $(BIN)/python tests/compat.py $(OLDEST_PYTHON) $(ARGS)

test-huge: $(VENV)/.test build
	$(BIN)/pytest -q -s -m huge

# The CPU engine, users' walks and the emulated CUDA kernels, under ASan and UBSan.
SANITIZERS := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -fno-wrapv -O1 -g1
SANITIZED_TESTS ?= base counting measures preparing running updating walks/test_presets.py test_graph.py \
	test_plan.py test_native_operators.py \
	compiler/test_program.py compiler/test_habits.py losses factorizing skipgram/test_factorization.py \
	sharding/test_shard_kernel.py \
	skipgram/test_model.py skipgram/test_crowding.py
sanitize: export FLEXIWALK_CXXFLAGS := $(SANITIZERS)
sanitize: $(VENV)/.test
	FLEXIWALK_CUDA=0 $(BIN)/python setup.py -q build -b build/sanitized --build-lib build/sanitized/lib
	PYTHONPATH=build/sanitized/lib ASAN_OPTIONS=detect_leaks=0 \
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	$(PYTEST) --capture=sys -m 'not huge and not resident' \
		-k 'not is_caught and not (literature and emulated)' \
		$(SANITIZED_TESTS:%=tests/%) $(ARGS)

# Threads that share a plan, under ThreadSanitizer. It cannot see into OpenMP, so torch gets one.
PYTEST_WITH_PLAIN_COMPILERS := import os, sys, pytest; \
	del sys.path[0], os.environ["LD_PRELOAD"]; sys.exit(pytest.main())
race-check: export FLEXIWALK_CXXFLAGS := -fsanitize=thread -O1 -g1
race-check: $(VENV)/.test
	FLEXIWALK_CUDA=0 $(BIN)/python setup.py -q build -b build/raced --build-lib build/raced/lib
	PYTHONPATH=build/raced/lib OMP_NUM_THREADS=1 \
	TSAN_OPTIONS="halt_on_error=1 ignore_noninstrumented_modules=1" setarch -R \
	env LD_PRELOAD="$$($(CXX) -print-file-name=libtsan.so)" \
	$(BIN)/python -c '$(PYTEST_WITH_PLAIN_COMPILERS)' -q --capture=sys tests/test_plan.py -k threads_share $(ARGS)

FUZZ_SECONDS ?= 600
fuzz: $(VENV)/.test $(VENV)/.fuzz build
	$(BIN)/python tests/fuzzing.py build/fuzz -max_total_time=$(FUZZ_SECONDS) $(ARGS)

build: torch_flexiwalk/_cpu.abi3.so

torch_flexiwalk/_cpu.abi3.so: setup.py $(filter csrc/%,$(NATIVE)) $(PRESET_SOURCES) | $(VENV)/.ready
	$(BIN)/python setup.py -q build_ext --inplace --force

$(VENV)/.ready:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q $(TORCH) $(BUILD_TOOLS)
	touch $@

$(VENV)/.examples $(VENV)/.test $(VENV)/.benchmarks $(VENV)/.docs $(VENV)/.fuzz $(VENV)/.wheel: $(VENV)/.%: pyproject.toml $(VENV)/.ready
	FLEXIWALK_CXXFLAGS= $(BIN)/pip install -q --no-build-isolation -e '.[$*]'
	touch $@

.venv-cuda/.ready:
	$(PYTHON) -m venv .venv-cuda
	.venv-cuda/bin/pip install -q $(CUDA_TORCH) $(BUILD_TOOLS)
	touch $@
