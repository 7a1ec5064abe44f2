# Each target installs what it needs, in a virtual environment inside the checkout.
# A sourced ROS has one of its own, so that the ROS wheels never mix with it.
VENV ?= .venv$(if $(ROS_DISTRO),-$(ROS_DISTRO))
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint bench warm interfaces

demo: $(VENV)/installed
	@$(BIN)/python -m robust_estimation.cli.demo

test: $(VENV)/installed-test warm interfaces
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# `particles` asks for NumPy 1 but runs on 2, and each peer must have the NumPy that the product has.
bench: $(VENV)/installed-bench
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps particles==0.4
	@$(BIN)/python -m benchmarks $(ARGS)

# Compiles the kernels once, and not in each process of the tests.
warm: $(VENV)/installed-test
	$(BIN)/python -c 'from robust_estimation.navigation.estimator import Estimator; Estimator().warm_up()'

# Generates the message types that the ROS wheels lack, where there is a compiler.
interfaces: $(VENV)/installed-test
	$(BIN)/python tools/build_interfaces

$(VENV)/installed: setup.py package.xml tools/install
	@tools/install $(VENV)
	@touch $@

$(VENV)/installed-%: setup.py package.xml tools/install
	@tools/install $(VENV) $*
	@touch $@ $(VENV)/installed
