# Every target installs the checkout in .venv, and rebuilds what has changed since.
PYTHON ?= python3
BUILD_OPTIONS ?=

BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
INSTALL := $(PIP) --no-build-isolation -Cbuild-dir=build/make $(BUILD_OPTIONS)
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist worksteal
SOURCES := pyproject.toml meson.build meson.options $(shell find src csrc tools -not -path '*__pycache__*')

.PHONY: demo test test-slow test-targets bench lint clean

demo: .venv/installed
	$(BIN)/cpf demo

test: .venv/installed .venv/with-test
	$(PYTEST) -m "not slow and not targets"

test-slow: .venv/installed .venv/with-test
	$(PYTEST) -m "slow and not targets"

test-targets: .venv/installed .venv/with-test
	$(PYTEST) -m targets

bench: .venv/installed
	$(BIN)/python bench/run.py

lint: .venv/installed .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(shell find src -name '*.pyx' -o -name '*.pxd')
	$(BIN)/clang-format --dry-run --Werror $(shell find csrc examples tests -name '*.[ch]')
	$(BIN)/mypy
	$(BIN)/stubtest --concise --allowlist .ci/stubtest-allowlist \
		$(subst /,.,$(patsubst src/%.pyx,%,$(shell find src -name '*.pyx')))

clean:
	rm -rf .venv build

.venv/created:
	$(PYTHON) -m venv .venv
	$(PIP) "pip>=23.1" meson-python ninja Cython numpy
	touch $@

.venv/installed: .venv/created $(SOURCES)
	@echo "Building cpf; the first time takes a minute or two."
	$(INSTALL) ".[all]"
	touch $@

.venv/with-%: pyproject.toml | .venv/installed
	$(INSTALL) ".[$*]"
	touch $@
