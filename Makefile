PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = -m pytest -n auto --maxprocesses 4 --dist loadfile
SEARCH_TESTS = tests/optimizer/fleet tests/optimizer/scheduling tests/optimizer/routing/test_*_moves.py \
	tests/optimizer/design/test_line_search.py tests/optimizer/bounds/test_relaxation.py

.PHONY: demo test test-coverage test-slow test-bounds test-thorough lint benchmark check-wheel check-oldest clean

demo: $(VENV)/.installed
	$(BIN)/twin demo

test: $(VENV)/.with-test
	$(BIN)/python $(PYTEST)

test-coverage: $(VENV)/.with-test
	$(BIN)/python $(PYTEST) --cov

test-slow: $(VENV)/.with-test
	$(BIN)/python $(PYTEST) -m "slow and not thorough"

# Runs the searches' tests with every array index checked. numba's cache does not record whether
# the checks were on, so the searches are compiled afresh into a folder that is then thrown away.
test-bounds: $(VENV)/.with-test
	cache=$$(mktemp -d) && trap 'rm -rf "$$cache"' EXIT \
	&& NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR="$$cache" $(BIN)/python $(PYTEST) $(SEARCH_TESTS)

test-thorough: $(VENV)/.with-test test-bounds
	$(BIN)/python $(PYTEST) -m ""

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.with-test
	$(BIN)/python -m benchmarks

# Builds the wheel, installs it in a new environment and runs it from outside the checkout.
check-wheel:
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT \
	&& $(PYTHON) -m venv "$$scratch/env" \
	&& "$$scratch/env/bin/pip" wheel --quiet --no-deps --wheel-dir "$$scratch" . \
	&& "$$scratch/env/bin/pip" install --quiet --no-compile "$$scratch"/*.whl \
	&& cp -r tests/cases/five-dc "$$scratch" && cd "$$scratch" \
	&& env/bin/twin replay five-dc --out run && test -s run/report.html \
	&& env/bin/twin init example --tutorial --no-compile \
	&& env/bin/twin check env/lib/*/site-packages/scenarios/bundled/wuhan --no-compile \
	&& env/bin/twin check env/lib/*/site-packages/scenarios/bundled/lockdown --no-compile

# Runs the tests with each dependency at the lower bound that pyproject.toml gives it.
check-oldest:
	$(PYTHON) -m venv --clear $(VENV)-oldest
	grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+"' pyproject.toml \
	| grep -vE 'hatchling|import-linter|mypy|ruff' \
	| tr -d '"' | sed 's/>=/==/' > $(VENV)-oldest/oldest.txt
	$(VENV)-oldest/bin/pip install --quiet -r $(VENV)-oldest/oldest.txt -e .
	$(VENV)-oldest/bin/python $(PYTEST) -m ""

clean:
	rm -rf $(VENV) $(VENV)-oldest

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	"Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

.PRECIOUS: $(VENV)/.with-%
$(VENV)/.with-%: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet -e '.[$*]'
	@touch $@
