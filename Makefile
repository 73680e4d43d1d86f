PYTHON ?= python3
BIN := .venv/bin
OLD := .venv/minimum
TESTS ?= -n 2 --dist worksteal

.PHONY: demo quick test minimum lint docs

demo: .venv/plot.installed
	$(BIN)/python examples/demo.py barycenter.png

quick: .venv/dev.installed
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

test: .venv/dev.installed
	$(BIN)/python -m pytest -n 2 --dist worksteal

# Kernels of another numba get a cache of their own, so that they do not displace the usual ones.
minimum: $(OLD)/installed
	NUMBA_CACHE_DIR=$(CURDIR)/$(OLD)/kernels $(OLD)/bin/python -m pytest $(TESTS)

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

$(OLD)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(OLD)
	grep -oE '"[a-z][][a-z-]*>=[0-9.]+"' $< | grep -v setuptools \
		| sed -E 's/"|\[.*\]//g; s/>=/==/' > $(OLD)/pins.txt
	echo "pyparsing<3.3" >> $(OLD)/pins.txt  # Later ones deprecate what the oldest matplotlib calls.
	$(OLD)/bin/pip install --quiet --constraint $(OLD)/pins.txt --editable ".[dev]"
	touch $@
