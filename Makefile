PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml constraints.txt
# Without compiled bytecode, Prefect and Ray take several times as long to start.
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt
COMPILE := $(BIN)/python -m compileall -q mic_kernels tasks flows
LOWEST := .venv/lowest
LOWEST_TESTS := tests/flows/test_run.py tests/flows/cluster/test_embedded.py tests/flows/cluster/test_browser.py
NEWEST := .venv/newest
# The newest for which Ray has wheels. uv fetches it unless it is installed, or this is a path.
NEWEST_PYTHON ?= 3.14
TEST_MESA = $(NEWEST)/bin/python -c 'import mesa; print("Mesa", mesa.__version__)' \
	&& $(NEWEST)/bin/python -m pytest tests/flows/test_mesa*.py $(ARGS)

.PHONY: demo test test-installs test-lowest test-newest lint docs pictures install pins

demo: install
	$(BIN)/micflow demo

# Three workers even on two cores, since the cluster tests often wait.
test: .venv/.test
	$(BIN)/python -m mic_kernels.precompile
	$(BIN)/python -m pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

test-installs: $(BIN)/uv
	tests/installs.sh

# Every dependency at the lower bound of pyproject.toml. Its own Numba gets its own cache.
test-lowest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	sed -n '/^dependencies/,/^]/s/^ *"\([a-z0-9-]*\).*>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > $(LOWEST)/bounds.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --compile-bytecode -c $(LOWEST)/bounds.txt -e '.[test]'
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba $(LOWEST)/bin/python -m pytest $(or $(ARGS),$(LOWEST_TESTS))

# Mesa's latest release and then its latest preview, with nothing pinned.
test-newest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(NEWEST_PYTHON) $(NEWEST)
	$(BIN)/uv pip install --quiet --python $(NEWEST) -e . mesa networkx pytest pytest-timeout
	$(TEST_MESA)
	$(BIN)/uv pip install --quiet --python $(NEWEST) --prerelease allow --upgrade-package mesa mesa
	$(TEST_MESA)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/.test
	$(BIN)/mkdocs build --strict

# ARGS may name a finished demo's result.json, which saves running the demo.
pictures: .venv/.test
	$(BIN)/python docs/pictures.py $(ARGS)

install: .venv/.micflow

pins: $(BIN)/uv
	echo "# The tested versions. Refresh with 'make pins'." > constraints.new
	$(BIN)/uv pip compile --quiet --no-header --no-annotate --extra test pyproject.toml >> constraints.new
	mv constraints.new constraints.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "micflow needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

.venv/.micflow: $(SOURCES) | $(BIN)/uv
	$(INSTALL) -e .
	$(COMPILE)
	$(BIN)/python -m mic_kernels.precompile
	touch $@

.venv/.test: $(SOURCES) | $(BIN)/uv
	$(INSTALL) -e '.[test]'
	$(COMPILE)
	touch $@ .venv/.micflow
