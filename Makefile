PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --no-compile
NATIVE := jpamc/kernels/native/src
CXX_SOURCES := $(wildcard $(NATIVE)/*.h $(NATIVE)/*.cc $(NATIVE)/kernels/*.cc)
CXX_FILES := $(CXX_SOURCES) $(wildcard experiments/common/*.cc)
HAS_CMAKE = $(shell cmake --version 2>/dev/null | grep -E 'version (3\.[2-9][0-9]|[4-9])')

.PHONY: demo test lint format
.SECONDARY:
# Packages are installed without bytecode. Python has to keep what it compiles of them, or each of
# the tests' processes would compile JAX again.
unexport PYTHONDONTWRITEBYTECODE

# The kernels compile while the dependencies are installed.
demo:
	@$(MAKE) --no-print-directory -j2 $(VENV)/kernels-host $(VENV)/dependencies
	$(BIN)/jpamc info
	$(BIN)/jpamc solve --generate=torus:100x100 --time_limit=5

# Compiling JAX programs is most of the tests' time. Splitting a program among threads only adds to
# it while both cores are busy, and LLVM's optimiser is a quarter of it. .ci/run sets LLVM_LEVEL=3,
# which is what users run. The C++ kernels are always optimised.
LLVM_LEVEL ?= 0
TEST_FLAGS := --xla_cpu_parallel_codegen_split_count=1 --xla_backend_optimization_level=$(LLVM_LEVEL)
# The slowest tests take over half of the time. SLOW=1 adds them, as .ci/run does.
SELECTED := $(if $(SLOW),,-m "not slow")
TEST_PACKAGES ?= extra-test
test:
	@$(MAKE) --no-print-directory -j2 $(VENV)/kernels-all $(VENV)/$(TEST_PACKAGES)
	XLA_FLAGS="$(TEST_FLAGS) $$XLA_FLAGS" $(BIN)/python -m pytest -n 2 --dist worksteal $(SELECTED) $(TESTS)

lint: $(VENV)/extra-lint $(VENV)/extra-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CXX_FILES)

format: $(VENV)/extra-lint
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CXX_FILES)

# $(call listed,KEYS) is a list of packages in pyproject.toml, quoted for the shell.
listed = $(shell $(PYTHON) -c "import shlex, tomllib; \
  print(shlex.join(tomllib.load(open('pyproject.toml', 'rb'))['project']$(1)))")

# What compiling needs. jaxlib has the headers of XLA's interface.
$(VENV)/builder:
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@$(PIP) scikit-build-core $(if $(HAS_CMAKE),,cmake) $(if $(shell command -v ninja),,ninja)
	@$(PIP) --no-deps jaxlib
	@touch $@

$(VENV)/dependencies: $(VENV)/builder pyproject.toml
	@echo "Installing the dependencies into $(VENV)."
	@$(PIP) $(call listed,['dependencies'])
	@touch $@

$(VENV)/extra-%: $(VENV)/dependencies
	@echo "Installing the packages for $*."
	@$(PIP) $(call listed,['optional-dependencies']['$*'])
	@touch $@

# kernels-host has this machine's instruction set, and kernels-all has each. The build folder stays,
# so only what has changed is compiled again.
$(VENV)/kernels-%: $(VENV)/builder pyproject.toml CMakeLists.txt $(CXX_SOURCES)
	@echo "Compiling the kernels."
	@rm -f $(VENV)/kernels-*
	@PATH="$(abspath $(BIN)):$$PATH" JPAMC_BUILDS=$* $(PIP) --no-deps --no-build-isolation \
	  --config-settings=build-dir=$(VENV)/build --editable .
	@touch $@
