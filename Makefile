PYTHON ?= python3
VENV ?= .venv
JOBS ?= auto
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST = $(BIN)/python -m pytest --numprocesses $(JOBS) --dist worksteal

.PHONY: demo install compile test test-slow lint bench clean

# Ctrl-C is how the demo ends, so make is not to report it as an error.
demo: install
	@trap "exit 0" INT; $(BIN)/volwatch demo $(ARGS)

install: $(VENV)/.installed

# The tests fill the cores already, and idle BLAS threads spin.
compile test test-slow: export OPENBLAS_NUM_THREADS = 1
# Or each of their processes would compile again all the Python that it imports.
compile test test-slow: export PYTHONDONTWRITEBYTECODE =

# Once, or each process of the tests would compile the same engine at the same time.
compile: $(VENV)/.dev
	@$(BIN)/python -m tests.support.preloaded

test: compile
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: compile
	$(PYTEST) -m slow $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# changepoint-online is under the GPL, so the peers are installed here and are no dependency.
bench: $(VENV)/.dev
	$(PIP) scivol changepoint-online
	$(BIN)/python -m benchmarks.speed $(ARGS)
	$(BIN)/python -m benchmarks.release
	$(BIN)/python -m benchmarks.ticks
	$(BIN)/python -m benchmarks.tables

clean:
	rm -rf $(VENV) dist .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	@echo "Installing volwatch into $(VENV)"
	$(PIP) --editable '.[plot]'
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	@echo "Installing volwatch and its development tools into $(VENV)"
	$(PIP) --no-compile --editable '.[dev]'
	@touch $@ $(VENV)/.installed
