PYTHON ?= python3
VENV ?= .venv
PI_SUITE ?= trixie
CASES ?= not further
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt
export ORT_DISABLE_TELEMETRY := 1
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all quick pytest lint diagram pin soak footprint pi-boot

demo: $(VENV)/.sim  ## Fly a camera over the example field, and print where its picture and report are
	$(BIN)/bnm sitl sim/bounomodes_sim/example/camera.toml --built-in --speedup 200

test: $(VENV)/.dev  ## Lint and every test, with the long scenarios in one case each
	tools/system_packages.sh
	$(MAKE) --no-print-directory --jobs 2 lint pytest

test-all:  ## Every case; with BNM_ARDUCOPTER set, the scenarios fly on ArduPilot too
	$(MAKE) --no-print-directory test CASES=

quick: $(VENV)/.dev  ## The fast tests, for everyday work
	$(BIN)/ruff check .
	$(BIN)/pytest --numprocesses 2 --quiet -m "not slow" tests --ignore tests/training

pytest: $(VENV)/.dev
	$(BIN)/pytest --numprocesses 3 --dist worksteal -m "$(CASES)"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

diagram: $(VENV)/.dev  ## Draw the state table into docs/reference/states.md
	$(BIN)/python tools/state_diagram.py

pin: $(VENV)/.dev  ## Record the regression journals anew, after a change that is meant
	$(BIN)/python -m tests.regression.record

soak: $(VENV)/.dev  ## 2,000 seeded flights with random fields and faults
	$(BIN)/pytest --numprocesses 2 tests/test_soak.py --soak-flights 2000

footprint: $(VENV)/.sim  ## Memory, start-up time and CPU of bnm fly
	$(BIN)/python -m benchmarks.footprint

pi-boot: $(VENV)/.sim build/$(PI_SUITE).img  ## Boot a card in an emulated arm64 machine, and fly
	$(BIN)/python -m hil_tests.pi_boot.run build/$(PI_SUITE).img build/pi-boot-$(PI_SUITE)

build/%.img: $(shell find hil_tests/pi_boot/base -type f)
	hil_tests/pi_boot/base/build.sh $* $@

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# Compiling all of torch takes minutes. The tests compile the little that they import.
$(VENV)/.dev: PIP += --no-compile

$(VENV)/.sim $(VENV)/.dev: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable '.[$*]'
	$(BIN)/python -m compileall -q firmware_py export sim training
	touch $@
