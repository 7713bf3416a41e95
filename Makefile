PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

DATA_DIR ?= data
PAPER_SWEEPS := difficulty overlap-stability budget constrained linear-dendrites digit-pairs baselines

.PHONY: demo test paper bench

demo: .venv/core.stamp
	$(BIN)/python train.py --dataset shapes --difficulty hard

test: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	@# Tests start many processes, and each would compile the package anew where Python writes no bytecode.
	$(BIN)/python -m compileall -q spike_turnover
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

bench: .venv/dev.stamp
	$(BIN)/python benchmarks/peers/run.py

paper: .venv/dev.stamp
	for name in $(PAPER_SWEEPS); do \
	  $(BIN)/spike-turnover sweep configs/sweeps/$$name.yaml --data-dir $(DATA_DIR) --out runs/paper/$$name || exit; \
	done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP_INSTALL) --editable .
	touch $@

.venv/dev.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP_INSTALL) --editable ".[dev]"
	touch $@ .venv/core.stamp
