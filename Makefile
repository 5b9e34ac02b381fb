PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := build/lowest
PANDAPOWER := build/pandapower
# Between them, these reach every dependency. TESTS=tests runs the whole suite.
TESTS ?= tests/data/test_tables.py tests/data/test_matpower_edits.py tests/test_saved.py \
	tests/solvers/test_duals.py tests/solvers/test_outcomes.py tests/fairplay/test_inputs.py \
	tests/sce/test_simulation.py tests/front_door/test_cli.py tests/front_door/test_reports.py \
	tests/front_door/test_sweeps.py

.PHONY: demo test test-all test-lowest test-pandapower lint wheel-check docs lessons editor pictures

demo: $(VENV)/.base
	@$(BIN)/python examples/demo.py

test: $(VENV)/.test
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not slow"

test-all: $(VENV)/.test
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

# The tests again, in an environment that holds each dependency at its lower bound.
test-lowest: $(LOWEST)/.installed
	OMP_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest -q $(TESTS)

# pandapower holds pandas back, so it has an environment of its own.
test-pandapower: $(PANDAPOWER)/.installed
	OMP_NUM_THREADS=1 $(PANDAPOWER)/bin/python -m pytest -q tests/networks/test_pandapower.py

# mypy does not follow the package-dir map, so it reads the same layout made of links.
lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python tools/links.py build/typed
	cd build/typed && "$(abspath $(BIN))/mypy" --config-file ../../pyproject.toml \
		--cache-dir ../../.mypy_cache -p equigrid

# An editor looks for equigrid.models in equigrid/, so the same links go there.
editor:
	$(PYTHON) tools/links.py

docs: $(VENV)/.docs
	$(BIN)/mkdocs build -q

# Runs the notebooks in examples/ and stores their outputs, which the site shows. LESSONS=nash runs one.
lessons: $(VENV)/.test
	OMP_NUM_THREADS=1 $(BIN)/python tools/lessons.py $(LESSONS)

# Redraws docs/images from the commands on the pages.
pictures: $(VENV)/.test
	$(BIN)/python tools/pictures.py

wheel-check: $(VENV)/.lint
	PYTHON="$(abspath $(BIN))/python" bash .ci/wheel-check

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "equigrid needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

.PRECIOUS: $(VENV)/.%

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install -q --no-compile -c $(LOWEST)/pins.txt -e ".[test]"
	touch $@

# A step of its own that writes nothing else in the checkout, so it can run beside other installs.
$(PANDAPOWER)/.dependencies: pyproject.toml
	$(PYTHON) -m venv --clear $(PANDAPOWER)
	$(PANDAPOWER)/bin/python -c 'import tomllib; p = tomllib.load(open("$<", "rb"))["project"]; \
		print(*p["dependencies"], *p["optional-dependencies"]["pandapower"], "pytest", sep="\n")' \
		> $(PANDAPOWER)/requirements.txt
	$(PANDAPOWER)/bin/python -m pip install -q --no-compile -r $(PANDAPOWER)/requirements.txt
	touch $@

$(PANDAPOWER)/.installed: $(PANDAPOWER)/.dependencies
	$(PANDAPOWER)/bin/python -m pip install -q --no-deps -e .
	touch $@
