PYTHON ?= python3
BIN := .venv/bin

# Modules are compiled as they are first imported, which is much quicker than all of them at once.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench clean

demo: .venv/installed
	$(BIN)/distplan solve grond31

test: .venv/installed
	$(MAKE) --jobs 2 compile-grond31 lint compile-threebus
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The slowest to compile; otherwise both test processes would.
compile-%: .venv/installed
	$(BIN)/python -c "import distplan; distplan.solve('$*', budget=100, local=True)"

bench: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python experiments/benchmarks/run_all.py

clean:
	rm -rf .venv dist

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
