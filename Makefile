PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
# An editable install has no compiled modules, and each command would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-services lint validate bench bench-spark picture commands setup services pango

demo: setup  ## simulate a fleet into demo/ and report on it
	$(BIN)/fieldlife demo demo

# polars gets the engine that the command gives it, which is the faster on small fleets.
PYTEST = POLARS_ENGINE_AFFINITY=in-memory $(BIN)/pytest -n auto --dist worksteal --ignore tests/services

test: setup
	$(PYTEST) -m "not slow"

test-slow: setup  ## the manual's commands, and the other long tests
	$(PYTEST) -m slow

# These have an environment of their own: pyspark brings pandas, which pandera would then import.
test-services: services  ## the tests that start PostgreSQL, Spark or a browser, on loopback
	build/services/bin/pytest -n 2 --dist loadfile tests/services $(ARGS)

services:
	sh .ci/install-services
	$(MAKE) VENV=build/services build/services/has-services

# mypy and import-linter need the four folders laid out as they install.
lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/lint && mkdir -p build/lint
	cp -R pipeline build/lint/fieldlife && cp -R sql schemas reports build/lint/fieldlife
	cd build/lint && $(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache fieldlife
	cd build/lint && $(BIN)/lint-imports --config ../../pyproject.toml --no-cache

validate: $(VENV)/has-test  ## the studies of docs/accuracy.md
	$(BIN)/python -m benchmarks.validation $(ARGS)

# The peers have an environment of their own: where pandas is installed, pandera imports it.
bench: $(VENV)/has-test  ## the timings of docs/performance.md
	$(MAKE) VENV=build/peers build/peers/has-bench
	$(BIN)/python -m benchmarks.pipeline --peer $(abspath build/peers/bin/python) $(ARGS)
	$(BIN)/python -m benchmarks.products
	build/peers/bin/python -m benchmarks.estimators

bench-spark: services  ## the figures for Spark in docs/performance.md
	build/services/bin/python -m benchmarks.spark $(ARGS)

picture: setup services  ## the demo's page 1 and explorer, for the README; needs pdftoppm (poppler-utils)
	rm -rf build/picture && $(BIN)/fieldlife demo build/picture
	pdftoppm -png -r 96 -singlefile build/picture/output/latest/report.pdf docs/page-1
	build/services/bin/python -m tests.services.browser build/picture/output/latest/explore.html docs/explorer.png

commands: $(VENV)/has-test  ## docs/commands.md from the real help, and docs/warnings.md
	$(BIN)/python -m tests.warning_reference > docs/warnings.md
	$(BIN)/python -m tests.command_reference > docs/commands.md

setup: $(VENV)/has-test pango

$(VENV)/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fieldlife needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/has-%: pyproject.toml constraints.txt | $(VENV)/bin/python
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[$*]"
	touch $@

pango: $(VENV)/has-test
	@$(BIN)/python -c 'import weasyprint' >/dev/null 2>&1 || sh .ci/install-pango
