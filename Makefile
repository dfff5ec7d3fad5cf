PYTHON ?= python3
SEED ?= 1
BIN := .venv/bin

.PHONY: setup demo test fuzz crash-test schemas lint clean

setup: .venv/installed

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@

demo: setup
	$(BIN)/rbc demo $(ARGS)

test: setup
	$(BIN)/python -m pytest -q -rs -n auto --maxprocesses 4 $(ARGS)

fuzz: setup
	$(BIN)/python -m tests.fuzz --inputs 1000000 --seed $(SEED) $(ARGS)

crash-test: setup
	$(BIN)/python -m tests.crash $(ARGS)

schemas: setup
	for kind in line scenario; do $(BIN)/rbc schema $$kind > docs/schemas/$$kind.schema.json; done
	$(BIN)/rbc schema openapi > docs/schemas/openapi.json

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv build *.egg-info .*_cache .hypothesis
