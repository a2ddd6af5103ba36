PYTHON ?= python3
BIN := .venv/bin

.PHONY: test check docs

test: .venv/dev-installed
	$(BIN)/python -m pytest

check: .venv/dev-installed docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Any warning fails, and every page is read anew, so that a dead link cannot hide in the cache.
docs: .venv/dev-installed
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet docs build/manual
	@echo "The manual is build/manual/index.html"

.venv/dev-installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
