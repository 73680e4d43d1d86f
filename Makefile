PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint docs

demo: .venv/plot.installed
	$(BIN)/python examples/demo.py barycenter.png

quick: .venv/dev.installed
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

test: .venv/dev.installed
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# This also runs the gallery's examples, whose assertions are their test.
docs: .venv/dev.installed
	$(BIN)/sphinx-build -W --keep-going -E -q docs docs/_build/html

# One stamp for each extra, so that the demo does not wait for the development tools.
.venv/%.installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
