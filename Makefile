PYTHON ?= python3
SEED ?= 1
BIN := .venv/bin

.PHONY: setup demo test fuzz crash-test reference manual lint clean

PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

setup: .venv/with-tools

.venv/with-tools: .venv/with-rbc
	$(PIP) --editable '.[dev]'
	@touch $@

.venv/with-rbc: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(PIP) --editable .
	@touch $@

demo: .venv/with-rbc
	$(BIN)/rbc demo $(ARGS)

test: setup
	$(BIN)/python -m pytest -q -rs -n auto --maxprocesses 4 $(ARGS)

fuzz: setup
	$(BIN)/python -m tests.fuzz --inputs 1000000 --seed $(SEED) $(ARGS)

crash-test: setup
	$(BIN)/python -m tests.crash $(ARGS)

reference: setup
	$(BIN)/python -m docs.generate
	for kind in line scenario; do $(BIN)/rbc schema $$kind > docs/schemas/$$kind.schema.json; done
	$(BIN)/rbc schema openapi > docs/schemas/openapi.json

manual: setup
	$(BIN)/mkdocs build --strict --quiet --site-dir build/manual

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv build *.egg-info .*_cache .hypothesis
