PYTHON ?= python3
VENV ?= .venv
CASE ?= pjm5-gas7
BIN := $(VENV)/bin

# pandapipes pins an older pandapower, and the lowest versions are older still, so each has an environment of its own.
PIPES := $(VENV)-pandapipes
LOWEST := $(VENV)-lowest
DOCS := $(VENV)-docs

.PHONY: run test test-long test-pandapipes test-lowest lint docs

run: $(VENV)/.installed
	$(BIN)/gridgas run $(CASE)

# Many tests start a process of their own, and each would compile gridgas again if Python is set to keep no bytecode.
test: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q app core networks plugins
	$(BIN)/pytest -n auto --dist worksteal -m "not long"

test-long: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --dist worksteal -m long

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

# A warning, such as a broken link, fails the build. It starts afresh, since Sphinx warns only of the pages that it reads.
docs: $(DOCS)/.installed
	rm -rf build/site
	$(DOCS)/bin/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs/site --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

$(BIN)/python $(PIPES)/bin/python $(LOWEST)/bin/python $(DOCS)/bin/python:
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

# The site is made from the Markdown alone, so this installs the extra "docs" without gridgas and its solvers.
$(DOCS)/.installed: pyproject.toml | $(DOCS)/bin/python
	$(DOCS)/bin/python -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
		print(*project['optional-dependencies']['docs'], sep='\n')" > $(DOCS)/requirements.txt
	$(DOCS)/bin/python -m pip install --quiet -r $(DOCS)/requirements.txt
	touch $@
