PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint setup constraints

demo: setup
	$(BIN)/breathd demo $(ARGS)

test: setup
	$(BIN)/python -m compileall -q daemon drivers processing records storage  # the tests start many processes
	$(BIN)/pytest -n 3 --dist loadfile $(ARGS)  # more than the cores, since many tests wait for those processes

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) --no-print-directory --jobs 2 types-Linux types-Windows
	$(BIN)/lint-imports

types-%: setup
	$(BIN)/basedpyright --pythonplatform $*

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "breathd needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@

# Pins the newest versions that work on this Python. Run it on the oldest one that is supported.
constraints:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m pip list --format freeze --exclude breathd --exclude pip > constraints.txt
