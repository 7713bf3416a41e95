ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
MACOS_VERSION := $(shell sw_vers -productVersion 2>/dev/null)
endif

# The pinned torch needs macOS 14. On macOS 13, pip takes the newest one that exists there.
CONSTRAINTS := $(if $(filter 13.%,$(MACOS_VERSION)),,--constraint constraints.txt)
PIP_INSTALL := $(BIN)/python -m pip install --quiet --prefer-binary $(CONSTRAINTS)
# Tests start many processes, and each would compile the package anew where Python writes no bytecode.
COMPILE := $(BIN)/python -m compileall -q spike_turnover
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

DATA_DIR ?= data
PAPER_SWEEPS := difficulty overlap-stability budget constrained linear-dendrites digit-pairs baselines

.PHONY: demo test quick lint all-tests docs paper bench wheels

demo: .venv/core.stamp
	$(BIN)/python train.py --dataset shapes --difficulty hard

# mypy uses one core, so it runs beside the tests and not before them.
test: .venv/dev.stamp
	$(MAKE) --no-print-directory --jobs 2 lint all-tests

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

all-tests: .venv/dev.stamp
	$(COMPILE)
	$(PYTEST)

quick: .venv/dev.stamp
	$(COMPILE)
	$(PYTEST) -m "not slow"

docs: .venv/dev.stamp
	$(BIN)/python -m sphinx --fail-on-warning --keep-going --quiet docs build/docs

bench: .venv/dev.stamp
	$(BIN)/python benchmarks/peers/run.py
	$(BIN)/python benchmarks/peers/microcircuit.py
	$(BIN)/python benchmarks/peers/standard.py
	$(BIN)/python benchmarks/peers/recurrent.py
	$(BIN)/python benchmarks/peers/growth.py
	$(BIN)/python benchmarks/peers/gradients.py
	$(BIN)/python benchmarks/peers/rewiring.py

wheels: .venv/dev.stamp
	$(BIN)/python benchmarks/wheels.py

paper: .venv/dev.stamp
	for name in $(PAPER_SWEEPS); do \
	  $(BIN)/spike-turnover sweep configs/sweeps/$$name.yaml --data-dir $(DATA_DIR) --out runs/paper/$$name || exit; \
	done

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/core.stamp: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(PIP_INSTALL) --editable .
	touch $@

.venv/dev.stamp: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(PIP_INSTALL) --editable ".[dev]"
	touch $@ .venv/core.stamp
