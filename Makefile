# `make run` and `make test` set up everything they need in .venv.
PYTHON ?= python3
BIN := .venv/bin
# Without a wheel, pip would spend minutes on a build from source that then fails.
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check --only-binary :all:
INSTALL := $(BIN)/python $(PIP_INSTALL) -c constraints.txt

.PHONY: run test test-slow test-lowest lint benchmark

run: .venv/has-product
	$(BIN)/metapop serve $(ARGS)

# Three at a time keep two cores busy, since many tests wait for a server or a browser.
test: .venv/compiled
	$(BIN)/python -m pytest -n 3 --dist loadfile --no-loadscope-reorder -m "not slow" $(ARGS)

test-slow: .venv/compiled
	$(BIN)/python -m pytest -n 3 --dist loadfile --no-loadscope-reorder -m slow $(ARGS)

# The same tests, with each dependency at the lowest version that pyproject.toml allows.
test-lowest: .venv-lowest/has-dev
	.venv-lowest/bin/python -m pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/biome ci --error-on-warnings

benchmark: .venv/has-dev .venv/has-peers
	$(BIN)/python benchmarks/kernels.py $(ARGS)

.venv/pyvenv.cfg:
	@$(PYTHON) tools/check_python.py
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

# Otherwise every test process and worker would compile the same kernels at the same time.
.venv/compiled: .venv/has-dev
	$(BIN)/python -m metapop_app.server.warming
	touch $@

.venv/has-product: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) -e .
	touch $@

.venv/has-%: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) -e ".[$*]"
	touch $@

.venv-lowest/has-dev: pyproject.toml
	@$(PYTHON) tools/check_python.py
	$(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/python tools/lowest_versions.py > .venv-lowest/lowest.txt
	.venv-lowest/bin/python $(PIP_INSTALL) -c .venv-lowest/lowest.txt -e ".[dev]"
	touch $@
