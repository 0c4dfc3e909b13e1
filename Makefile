PYTHON ?= python3
BIN = .venv/bin
# The tools are installed without bytecode, so it must be cached on first use, or each child process compiles anew.
PYTEST = PYTHONDONTWRITEBYTECODE= POLARS_MAX_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadgroup

.PHONY: demo test test-all test-oldest lint docs

demo: .venv/package
	$(BIN)/claims-ce demo

test: .venv/tools .venv/dbt
	$(PYTEST) -m "not slow"

test-all: .venv/tools .venv/dbt
	$(PYTEST)

# With every dependency at the lowest version that pyproject.toml allows.
test-oldest: .venv/dbt
	$(PYTHON) -m venv .venv/oldest
	grep -o '"[^" ]*>=[0-9.]*' pyproject.toml | sed -n 's/^"\([a-z][^[>]*\).*>=/\1==/p' > .venv/oldest/pins.txt
	.venv/oldest/bin/pip install -q -c .venv/oldest/pins.txt -e ".[dev]"
	$(subst $(BIN),.venv/oldest/bin,$(PYTEST)) -m "not slow"

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/package
	$(BIN)/python docs/generate.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/package: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/tools: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q --no-compile -c constraints.txt -e ".[dev]"
	touch $@ .venv/package

# dbt and mypy need different versions of one library, so dbt has a folder of its own.
.venv/dbt: examples/dbt/requirements.txt | $(BIN)/python
	rm -rf $@
	$(BIN)/pip install -q --no-compile --no-warn-conflicts --target $@ -r $<
