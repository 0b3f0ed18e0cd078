PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist worksteal
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test quick coverage lint hooks benchmark clean

demo: .venv/.run
	$(BIN)/foreshore demo

test: .venv/.test
	$(PYTEST)

quick: .venv/.test
	$(PYTEST) -m "not daemon and not slow"

coverage: .venv/.test
	$(PYTEST) --cov --cov-report term --cov-report html

hooks: .venv/.test
	$(BIN)/pre-commit install

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.run
	$(INSTALL) --editable ".[benchmark]"
	$(BIN)/python -m benchmarks.latency

clean:
	rm -rf .venv foreshore-demo dist htmlcov .coverage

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
