# `make run` and `make test` set up everything they need in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test lint benchmark

run: .venv/has-product
	$(BIN)/metapop serve $(ARGS)

test: .venv/has-dev
	$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/biome ci --error-on-warnings

benchmark: .venv/has-dev .venv/has-peers
	$(BIN)/python benchmarks/kernels.py $(ARGS)

.venv/pyvenv.cfg:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Metapop Lab needs Python 3.11 or newer: try make PYTHON=python3.13')"
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

.venv/has-product: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) -e .
	touch $@

.venv/has-%: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) -e ".[$*]"
	touch $@
