# Most targets install the checkout in .venv, and rebuild what has changed since.
PYTHON ?= python3
BUILD_OPTIONS ?=
# jazzy or kilted
ROS ?= jazzy
PLATFORMS ?= 3.10 3.11 3.12 3.13 windows aarch64
# By default, those that a platform is most likely to break.
PLATFORM_TESTS ?= tests/stored tests/core/test_kernels.py tests/core/runtime tests/resampling \
	tests/model/compiler tests/model/test_callbacks.py tests/export/c/test_printer.py \
	tests/localization/test_lidar_engine.py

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
PLATFORM_PYTEST := -m pytest -q -p no:cacheprovider -m "not slow and not targets and not accuracy" \
	$(PLATFORM_TESTS)
SOURCES := pyproject.toml meson.build meson.options $(shell find src csrc tools/*.py -not -path '*__pycache__*')

.PHONY: demo test test-slow test-targets test-platforms test-on-windows test-on-aarch64 test-ros \
	bench bench-ros lint site pictures dist clean

demo: .venv/installed
	$(BIN)/cpf demo

test: .venv/installed .venv/with-test
	$(PYTEST) -m "not slow and not targets"

test-slow: .venv/installed .venv/with-test
	$(PYTEST) -m "slow and not targets"

test-targets: .venv/installed .venv/with-test
	$(PYTEST) -m targets

test-platforms: $(PLATFORMS:%=test-on-%)

test-on-3.%:
	tools/cpython/python 3.$* $(PLATFORM_PYTEST) -n auto
	PATH="$(CURDIR)/build/environment-3.$*/bin:$$PATH" python tools/try_as_a_user.py

test-on-windows: .venv/installed
	tools/windows/python $(PLATFORM_PYTEST) -n auto
	tools/windows/python tools/try_as_a_user.py

# QEMU cannot start threads after a fork, count a child's allocations, or load what the host's cc builds.
test-on-aarch64: .venv/installed
	tools/aarch64/python $(PLATFORM_PYTEST) -k "not fork and not allocat and not printer and not callbacks"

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

site: .venv/installed .venv/with-docs
	$(BIN)/mkdocs build --strict

pictures: .venv/installed
	$(BIN)/python tools/manual/draw_pictures.py

# Of the last commit. The wheel is built from the sdist, which shows that to be whole.
dist: .venv/installed .venv/with-dist
	rm -rf dist build/dist
	$(BIN)/python -m build --quiet --no-isolation -Cbuild-dir=build/make $(BUILD_OPTIONS) --outdir build/dist
	$(BIN)/auditwheel repair --strip --wheel-dir dist build/dist/*.whl
	cp build/dist/*.tar.gz dist
	$(BIN)/twine check --strict dist/*

clean:
	rm -rf .venv build dist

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
