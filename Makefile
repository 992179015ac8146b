PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint validate bench picture setup pango

demo: setup  ## simulate a fleet into demo/ and report on it
	$(BIN)/fieldlife demo demo

test: setup
	$(BIN)/pytest -n auto

# mypy and import-linter need the four folders laid out as they install.
lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/lint && mkdir -p build/lint
	cp -R pipeline build/lint/fieldlife && cp -R sql schemas reports build/lint/fieldlife
	cd build/lint && $(abspath $(BIN))/mypy --config-file $(CURDIR)/pyproject.toml \
		--cache-dir $(CURDIR)/.mypy_cache fieldlife

setup: $(VENV)/has-test pango

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	touch $@

pango:
