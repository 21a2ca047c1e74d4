PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CONSTRAINTS := .ci/constraints.txt

.PHONY: run test lint bench samples check-install

run: $(VENV)/.base
	@mkdir -p build
	$(BIN)/facered reduce sample_problems/waki_muramatsu_28.dat-s -o build/reduced.dat-s

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# make bench PROBLEMS=folder SECTIONS="pipeline proofs"
bench: $(VENV)/.base
	$(BIN)/python -m compileall -q facered_cli
	$(BIN)/python -m benchmarks.run $(SECTIONS) $(if $(PROBLEMS),--problems "$(PROBLEMS)")

samples: $(VENV)/.base
	$(BIN)/python -m sample_problems.build

check-install: $(VENV)/.dev
	bash .ci/check-install $(BIN)/python

$(VENV)/.base: pyproject.toml $(CONSTRAINTS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -c $(CONSTRAINTS) -e .
	$(BIN)/python -m compileall -q facered_cli
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(BIN)/pip install -q -c $(CONSTRAINTS) -e ".[dev]"
	touch $@
