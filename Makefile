# make [CORES=4] [ARGS="table2 --config seed=1"]
PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: all setup test lint bench

all: setup
	$(BIN)/python -m snakemake $(ARGS) --cores $(CORES) --rerun-incomplete

setup: .venv/.ready

# Bytecode and kernels are compiled here once, rather than in every job.
define environment
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("momentknock needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet $(1)
	$(@D)/bin/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	$(@D)/bin/python -m compileall -q src
	$(@D)/bin/python -m momentknock.warm
	@touch $@
endef

.venv/.ready: envs/requirements.txt envs/dev.txt pyproject.toml
	$(call environment,-r envs/dev.txt)

.venv-bench/.ready: envs/requirements.txt envs/bench.txt pyproject.toml
	$(call environment,-r envs/requirements.txt -r envs/bench.txt)

test: setup
	$(BIN)/python -m pytest $(ARGS)

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow

bench: setup .venv-bench/.ready
	.venv-bench/bin/python -m benchmarks $(ARGS)
