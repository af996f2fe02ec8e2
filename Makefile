# `make demo` and `make test` need only Python 3.11 or later; they make the environment in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Passed on to pytest or to a benchmark, as in `make accuracy ARGS="--cubes 5"`.
ARGS ?=

.PHONY: demo test lint paper accuracy materials bench reduction

demo: $(VENV)/.base
	$(BIN)/robustorder estimate sample_data/Indian_pines_corrected.mat \
		sample_data/mixture_5.hdr sample_data/paper_4.h5 --reference 16,5,4

# The tests run side by side, so each gets one BLAS thread.
test: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

paper: $(VENV)/.base
	$(BIN)/python -m benchmarks.paper $(ARGS)

accuracy: $(VENV)/.base
	$(BIN)/python -m benchmarks.accuracy $(ARGS)

materials: $(VENV)/.base
	$(BIN)/python -m benchmarks.materials $(ARGS)

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

reduction: $(VENV)/.bench
	$(BIN)/python -m benchmarks.reduction $(ARGS)

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
