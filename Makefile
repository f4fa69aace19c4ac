PYTHON ?= python3
BIN := .venv/bin
MINIMUM ?= .venv-minimum

# Modules are compiled as they are first imported, which is much quicker than all of them at once.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test browser lint bench slurm clean

demo: .venv/installed
	$(BIN)/distplan solve grond31

test: .venv/installed browser
	$(MAKE) --jobs 2 compile-grond31 lint compile-threebus
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

# For the report's tests. Only root on Debian gets one installed.
browser:
	@if command -v "$${CHROMIUM:-chromium}" || command -v google-chrome; then :; \
	elif [ "$$(id -u)" = 0 ] && grep -qsx ID=debian /etc/os-release; then \
		apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
		apt-get install -y -qq --no-install-recommends chromium fonts-dejavu-core; \
	else echo "The report's tests skip unless they find Chromium or Chrome; see docs/report.md."; fi

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The slowest to compile; otherwise both test processes would.
compile-%: .venv/installed
	$(BIN)/python -c "import distplan; distplan.solve('$*', budget=100, local=True)"

# Outside CI: with every dependency, Ray among them, at its lower bound in pyproject.toml.
.PHONY: minimum-venv test-minimum test-oldest-ray
test-minimum: TESTS = tests
test-oldest-ray: TESTS = tests/cluster tests/runtime/test_on_ray.py tests/runtime/test_session.py
# Two releases of numba would overwrite each other's kernels.
test-minimum test-oldest-ray: export NUMBA_CACHE_DIR = $(abspath $(MINIMUM))/kernels
test-minimum test-oldest-ray: minimum-venv
	$(MINIMUM)/bin/pytest -n 2 --dist loadfile --no-loadscope-reorder $(TESTS)

minimum-venv: $(MINIMUM)/installed
	$(MINIMUM)/bin/python -m pip check
	$(MINIMUM)/bin/python tests/minimum_versions.py check

$(MINIMUM)/installed: pyproject.toml
	$(PYTHON) -m venv $(MINIMUM)
	$(MINIMUM)/bin/python tests/minimum_versions.py pins > $(MINIMUM)/pins.txt
	$(MINIMUM)/bin/python -m pip install --quiet --requirement $(MINIMUM)/pins.txt --editable ".[dev]"
	touch $@

bench: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python experiments/benchmarks/run_all.py

# As root, with Debian's slurm-wlm. Nothing inside these namespaces reaches a network or outlives
# them. Slurm's look-ups fail on a machine whose only address is 127.0.0.1.
slurm: .venv/installed
	unshare --net --pid --mount-proc --fork --kill-child bash -c \
		'ip link set lo up && ip address add 127.0.0.2/8 dev lo \
		&& $(BIN)/pytest -x -s tests/cluster/slurm/check_script.py; exit $$?'

clean:
	rm -rf .venv .venv-minimum dist

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
