# For a machine without ROS: everything lives in .venv. See docs/install.md.

PYTHON ?= python3
BIN := .venv/bin
# Python keeps bytecode as it runs, unless forbidden to. Without any, a command takes twice as long.
# The examples' packages lack dependencies on purpose, which each later install would call an error.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-warn-conflicts \
	$(if $(PYTHONDONTWRITEBYTECODE),,--no-compile)
RUNNABLE := .venv/.package .venv/.kernels
READY := $(RUNNABLE) .venv/.tools .venv/.foreign-messages

# A sourced ROS install must not mix with the wheels.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH PYTHONPATH RMW_IMPLEMENTATION
ifdef ROS_DISTRO
unexport LD_LIBRARY_PATH
endif
# Another environment's wheels may have left this, and ours would then not find their libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: setup demo test bench lint

setup: $(READY)

demo: $(RUNNABLE)
	$(BIN)/python -m sot_smoother_ros.nodes.demo

test: $(READY)
	$(BIN)/python -m pytest $(ARGS)

bench: $(READY)
	$(BIN)/python benchmarks/speed.py $(ARGS)

lint: .venv/.tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

.venv/.requirements: $(patsubst %,requirements/%.txt,demo ros-run ros-build)
	@$(if $(wildcard $(BIN)/pip),$(BIN)/python,$(PYTHON)) scripts/check_machine.py
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) -r requirements/demo.txt
	@touch $@

# The folder msg is listed too, so that a deleted message counts as a change.
.venv/.package: .venv/.requirements msg $(wildcard msg/*.msg cmake/*) CMakeLists.txt setup.py pyproject.toml
	SOT_BUILD_MSGS=1 $(INSTALL) --no-build-isolation --editable .
	@touch $@

.venv/.tools: $(patsubst %,requirements/%.txt,develop examples test dask) | .venv/.package
	$(INSTALL) -r requirements/develop.txt
	$(INSTALL) --no-deps -r requirements/examples.txt
	@touch $@

.venv/.foreign-messages: .venv/.requirements sot_smoother_ros/formats/foreign_types.py $(wildcard test/formats/acme_msgs/*) | .venv/.package
	$(BIN)/python scripts/build_foreign_messages.py
	$(BIN)/python scripts/build_foreign_messages.py yolo_msgs test/formats/acme_msgs
	@touch $@

# Only so that the first command is quick: a kernel that changes later compiles when it is used.
.venv/.kernels: .venv/.requirements | .venv/.package
	$(BIN)/python -m sot_smoother_ros.cli compile
	@touch $@
