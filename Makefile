PYTHON ?= python3
PYTHON310 ?= python3.10
BIN := .venv/bin

.PHONY: demo test test-carla-0.9.15 lint docs mutants scorecard scorecard-full benchmarks

demo: .venv/installed
	$(BIN)/roadshield demo

# The tests start hundreds of processes, and with no bytecode each would compile the source again.
# They keep every core busy, so threads for linear algebra would only wait for each other.
test: .venv/installed-dev
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

test-carla-0.9.15:
	$(PYTHON310) -m venv .venv-3.10
	.venv-3.10/bin/pip install --quiet --editable . carla==0.9.15 hypothesis pytest pytest-xdist
	.venv-3.10/bin/pytest -q -n auto --dist worksteal tests/carla_bridge/client tests/carla_bridge/mock

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build

mutants: .venv/installed-mutants
	$(BIN)/python -m mutants $(FILES)

# ARGS picks sections and names folders, as in ARGS="street --interaction recorded_trackfiles".
scorecard: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.scorecard $(ARGS)

scorecard-full: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.scorecard --full $(ARGS)

benchmarks: .venv/installed-dev
	$(BIN)/python benchmarks/sampling.py
	$(BIN)/python benchmarks/workers.py
	$(BIN)/python benchmarks/decision.py
	$(BIN)/python benchmarks/episodes.py
	$(BIN)/python benchmarks/sumo_step.py
	$(BIN)/python benchmarks/synthesis.py
	$(BIN)/python benchmarks/consensus.py
	$(BIN)/python benchmarks/games.py
	$(BIN)/python benchmarks/intention.py
	$(BIN)/python benchmarks/fairness.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10))' || \
		{ echo "roadshield needs Python 3.10 or later: make PYTHON=python3.10"; exit 2; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed

.venv/installed-mutants: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev,mutants]'
	touch $@ .venv/installed-dev .venv/installed
