# Every target installs the checkout in .venv, and rebuilds what has changed since.
PYTHON ?= python3
BUILD_OPTIONS ?=
# jazzy or kilted
ROS ?= jazzy

OUTER_PYTHON := $(shell command -v $(PYTHON))
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
# Modules are byte-compiled when they are first used, since most never are.
unexport PYTHONDONTWRITEBYTECODE
PIP_INSTALL := install --quiet --disable-pip-version-check --no-compile
PIP := $(BIN)/python -m pip $(PIP_INSTALL)
OUTER_PIP := "$(OUTER_PYTHON)" -m pip --python $(BIN)/python $(PIP_INSTALL)
BUILD_TOOLS := "pip>=23.1" meson-python ninja Cython numpy
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist worksteal
SOURCES := pyproject.toml meson.build meson.options $(shell find src csrc tools/*.py -not -path '*__pycache__*')

.PHONY: demo test test-slow test-targets test-platforms test-ros bench bench-ros lint clean

demo: .venv/installed
	$(BIN)/cpf demo

test: .venv/installed .venv/with-test
	$(PYTEST) -m "not slow and not targets"

test-slow: .venv/installed .venv/with-test
	$(PYTEST) -m "slow and not targets"

test-targets: .venv/installed .venv/with-test
	$(PYTEST) -m targets

# QEMU cannot start threads after a fork, or count a child's allocations.
test-platforms: .venv/installed
	tools/aarch64/python -m pytest -q -p no:cacheprovider -m "not slow and not targets and not accuracy" \
		-k "not fork and not allocat" tests/stored tests/core/test_kernels.py tests/resampling \
		tests/model/compiler tests/localization/test_lidar_engine.py

test-ros: .venv/installed .venv/with-test
	tools/ros/python $(ROS) -m pytest -q tests/ros/live

bench-ros: .venv/installed
	tools/ros/python $(ROS) bench/ros_node.py

bench: .venv/installed
	$(BIN)/python bench/run.py

lint: .venv/installed .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(shell find src -name '*.pyx' -o -name '*.px[di]')
	$(BIN)/clang-format --dry-run --Werror $(shell find bench csrc examples tests tools -name '*.[ch]')
	$(BIN)/mypy
	$(BIN)/stubtest --concise --allowlist .ci/stubtest-allowlist \
		$(subst /,.,$(patsubst src/%.pyx,%,$(shell find src -name '*.pyx')))

clean:
	rm -rf .venv build

# An outer pip is quicker than the venv's first install of its own, and lets the largest
# dependencies arrive beside the tools. Without one, they come with the others after the build.
.venv/created:
	$(PYTHON) -m venv --without-pip .venv
	$(OUTER_PIP) --no-deps scipy matplotlib pillow fonttools 2>/dev/null & \
	$(OUTER_PIP) $(BUILD_TOOLS) 2>/dev/null; failed=$$?; wait; \
	[ $$failed = 0 ] || { "$(OUTER_PYTHON)" -m venv .venv && $(PIP) $(BUILD_TOOLS); }
	touch $@

# The build begins on one core, so the first one has the demo's libraries made ready beside it.
.venv/installed: .venv/created $(SOURCES)
	@echo "Building cpf; the first time takes a minute or two."
	{ [ -e $@ ] || { $(PIP) matplotlib rosbags && $(BIN)/python -c "import matplotlib.figure"; }; } \
		>/dev/null 2>&1 & \
	$(PIP) --no-deps --no-build-isolation -Cbuild-dir=build/make $(BUILD_OPTIONS) .; \
	failed=$$?; wait; exit $$failed
	$(PIP) "cpf-filters[all]"
	touch $@

# By name, as above, so that pip keeps the installed cpf and only adds the extra.
.venv/with-%: pyproject.toml | .venv/installed
	$(PIP) "cpf-filters[$*]"
	touch $@
