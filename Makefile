PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist worksteal

.PHONY: demo test test-slow lint docs benchmarks

demo: $(VENV)/.product
	$(BIN)/spareopt solve problems/examples/frigates/fleet.toml
	@echo "To run spareopt commands in this shell, first run: source $(BIN)/activate"

test: $(VENV)/.dev
	$(PYTEST) -m "not slow"

# The tests that start processes or run long.
test-slow: $(VENV)/.dev
	$(PYTEST) -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Runs the examples in the README and docs/.
docs: $(VENV)/.dev
	$(BIN)/python .ci/run_docs.py

benchmarks: $(VENV)/.benchmarks
	$(BIN)/python -m runs.benchmarks $(TOPICS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("spareopt needs Python 3.11 or newer: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[dev]"
	@touch $@ $(VENV)/.product

# stockpyl declares many dependencies that the one function compared does not use.
$(VENV)/.benchmarks: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[benchmarks]"
	$(BIN)/python -m pip install --quiet --no-deps stockpyl
	@touch $@
