PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CXX_SOURCES := $(wildcard jpamc/kernels/native/src/*)
CXX_FILES := $(CXX_SOURCES) $(wildcard experiments/*.cc)

.PHONY: demo test lint format

demo: $(VENV)/installed
	$(BIN)/jpamc info
	$(BIN)/jpamc solve --generate=torus:100x100 --time_limit=5

test: $(VENV)/installed
	$(BIN)/python -m pytest -n 2 $(TESTS)

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CXX_FILES)

format: $(VENV)/installed
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CXX_FILES)

# Installing compiles the kernels, so it is done again whenever they change.
$(VENV)/installed: pyproject.toml setup.py $(CXX_SOURCES)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@echo "Installing, and compiling the kernels. This takes two or three minutes."
	rm -f jpamc/kernels/native/*.so
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	touch $@
