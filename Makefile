PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

# What runs on the oldest and the newest dependencies. The empty -m lets the release tests in.
SAMPLE := -m "" tests/test_release.py tests/test_simd.py tests/test_struct.py tests/test_parallel.py tests/cli \
	tests/sim tests/control/test_continuous.py tests/control/test_observer.py tests/solver/test_exact.py \
	tests/problem/test_read_problem.py tests/planners/test_highs_model.py \
	tests/solver/test_sparse.py --deselect tests/solver/test_sparse.py::test_random  # those need CVXPY

.PHONY: demo test test-oldest test-newest lint

demo: .venv/has-package
	$(BIN)/mimpc simulate npc_drive --out out

test: .venv/has-test
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal

# numba keeps one version's code per cache, so each environment has its own.
test-oldest test-newest: test-%: .venv/%/requirements.txt
	$(PYTHON) -m venv .venv/$*
	.venv/$*/bin/python -m pip install --quiet --upgrade --upgrade-strategy eager --requirement $<
	NUMBA_CACHE_DIR="$(CURDIR)/.venv/$*/cache" .venv/$*/bin/python -m pytest $(SAMPLE)

.venv/newest/requirements.txt: pyproject.toml
	mkdir -p $(@D)
	sed -n '/^dependencies = \[/,/^]/s/^ *"\(.*\)",$$/\1/p' $< > $@
	grep -oE '(motulator==|dask\[distributed\]>=)[0-9.]*' $< >> $@
	printf '%s\n' build hatchling pytest >> $@

.venv/oldest/requirements.txt: .venv/newest/requirements.txt
	mkdir -p $(@D)
	sed 's/>=/==/' $< > $@

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-package: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
