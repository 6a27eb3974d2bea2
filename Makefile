# Every target does its own set-up, in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PIP = $(BIN)/python -m pip install --quiet
SOURCES = setup.py pyproject.toml $(wildcard statsx/_ext/*.pyx statsx/_ext/*.pxd statsx/_ext/*.h statsx/_ext/laws/*.h)
ONE_THREAD = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: install demo test laws lint docs bench test-oldest test-sanitized test-install test-aarch64 clean

install: $(VENV)/.built

demo: $(VENV)/.built
	@$(BIN)/python -m statsx.demo

test: $(VENV)/.with-test
	$(ONE_THREAD) $(BIN)/python -m pytest -q -n auto $(ARGS)

# The laws on generated models, for as long as told: make laws ARGS="--minutes 10".
laws: $(VENV)/.with-test
	$(ONE_THREAD) $(BIN)/python -m tests.laws --jobs -1 $(ARGS)

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python docs/check_docstrings.py

docs: $(VENV)/.with-docs
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/sphinx-build -q -W --keep-going docs docs/_build/html

bench: $(VENV)/.with-bench
	@$(BIN)/python -m benchmarks $(ARGS)

# The suite on statsmodels 0.14, pandas 2 and joblib 1.4.
test-oldest:
	$(MAKE) test VENV=.venv-oldest PINS='"statsmodels==0.14.*" "pandas==2.2.*" "joblib==1.4.*"'

# The suite with bounds checks and AddressSanitizer, and without OpenMP. Needs gcc.
test-sanitized: $(VENV)/.with-test
	bash .ci/sanitized $(abspath $(BIN))/python

# The kernels' tests on 64-bit ARM, under emulation. Needs Debian; installs its cross-compiler.
test-aarch64: $(BIN)/python
	bash .ci/aarch64 $(abspath $(BIN))/python

# The demo from a wheel, an sdist and a git URL, each in a clean environment.
test-install: $(VENV)/.with-lint
	bash .ci/installs $(abspath $(BIN))/python

clean:
	rm -rf .venv .venv-oldest build dist docs/_build docs/api/generated statsx/_ext/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: $(SOURCES) | $(BIN)/python
	$(PIP) --editable . $(PINS)
	@touch $@

$(VENV)/.with-%: $(SOURCES) | $(BIN)/python
	$(PIP) --editable ".[$*]" $(PINS)
	@touch $@ $(VENV)/.built
