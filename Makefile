PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --constraint requirements.lock

.PHONY: run paper test lint install dev lock

run: install ## Run the bundled example, into a new folder under runs/
	$(BIN)/quotaflow run --steps 12 --out runs/example-$$(date +%Y%m%d-%H%M%S)

paper: install ## Rerun the paper's tables and figures, into runs/paper. Run it again to continue
	$(BIN)/python -m benchmarks.paper runs/paper

# Many tests start a process. Each would compile the package anew where Python may write no cache.
test: dev
	$(BIN)/python -m compileall -q quotaflow chain optimizer simulation benchmarks
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

install: $(VENV)/.installed
dev: $(VENV)/.dev-installed

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header \
		--no-annotate --output-file requirements.lock pyproject.toml

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv==0.13.15

$(VENV)/.installed: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --compile-bytecode --editable .
	touch $@

$(VENV)/.dev-installed: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --compile-bytecode --editable '.[dev]'
	touch $@ $(VENV)/.installed
