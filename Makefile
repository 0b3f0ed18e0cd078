PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint benchmark clean

demo: .venv/.run
	$(BIN)/foreshore demo

test: .venv/.test
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.run
	$(INSTALL) --editable ".[benchmark]"
	$(BIN)/python -m benchmarks.latency

clean:
	rm -rf .venv foreshore-demo dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "foreshore needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	@echo "Installing foreshore into .venv"
	$(INSTALL) --editable .
	@touch $@

.venv/.test: pyproject.toml | $(BIN)/python
	@echo "Installing foreshore and its test tools into .venv"
	$(INSTALL) --editable ".[test,lint]"
	@touch $@ .venv/.run
