PYTHON ?= python3
VENV ?= .venv
CASE ?= pjm5-gas7
BIN := $(VENV)/bin

# pandapipes pins an older pandapower, and the lowest versions are older still, so each has an environment of its own.
PIPES := $(VENV)-pandapipes
LOWEST := $(VENV)-lowest

.PHONY: run test test-pandapipes test-lowest lint

run: $(VENV)/.installed
	$(BIN)/gridgas run $(CASE)

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto

# The import comes first because the tests would skip without it.
test-pandapipes: $(PIPES)/.installed
	$(PIPES)/bin/python -c "import pandapipes"
	$(PIPES)/bin/python -m pytest tests/networks/test_pandapipes*.py

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest tests/test_smoke.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python .ci/check_source.py

$(BIN)/python $(PIPES)/bin/python $(LOWEST)/bin/python:
	$(PYTHON) -m venv $(@:/bin/python=)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed

$(PIPES)/.installed: pyproject.toml | $(PIPES)/bin/python
	$(PIPES)/bin/python -m pip install --quiet --editable ".[pandapipes]" pytest
	touch $@

# Wheels only, so that a minimum which needs a compiler fails here even on a machine that has one.
$(LOWEST)/.installed: pyproject.toml .ci/lowest.py | $(LOWEST)/bin/python
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/requirements.txt
	$(LOWEST)/bin/python -m pip install --quiet --only-binary :all: -r $(LOWEST)/requirements.txt --editable . pytest
	touch $@
