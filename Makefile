# Every target sets up what it needs in .venv. Pass options with ARGS:
#   make run ARGS="--data sales.csv --loss 0.2"

PYTHON ?= python3
VENV ?= .venv
ifeq ($(OS),Windows_NT)
BIN := $(VENV)/Scripts
else
BIN := $(VENV)/bin
endif

COMMANDS := boards doctor emulate flash install log provision replay report run soak survey sweep
BENCHMARKS := accuracy convergence curves general_costs ideal library own_variables recovery relay rivals verdicts constraints
STUBS := build/stubs
DEMO_RUN := runs/$(shell date +%Y%m%d-%H%M%S)-demo

.PHONY: help demo virtual test test-hardware lint bench paper archive-firmware $(COMMANDS) $(BENCHMARKS:%=bench-%)

help:
	@echo "demo           solve the reference case in emulation, and write its report"
	@echo "virtual        the same on 15 MicroPython processes"
	@echo "flash, run     put MicroPython on the attached boards, then run on them"
	@echo "install        put the library on the attached boards, for a program of your own"
	@echo "test, lint     check the project; test-hardware needs two or more boards"
	@echo "bench          speed and memory; also $(BENCHMARKS:%=bench-%)"
	@echo "paper          draw the paper's four figures"
	@echo "any command    $(COMMANDS)"

demo: $(VENV)/.has-base
	$(BIN)/ranrc emulate --out $(DEMO_RUN) $(ARGS)
	$(BIN)/ranrc report $(DEMO_RUN)

$(COMMANDS): $(VENV)/.has-base
	@$(BIN)/ranrc $@ $(ARGS)

virtual: $(VENV)/.has-virtual
	@$(BIN)/ranrc run --virtual $(ARGS)

test: $(VENV)/.has-test
	$(BIN)/pytest --numprocesses auto --dist worksteal $(ARGS)

test-hardware: $(VENV)/.has-test
	$(BIN)/pytest -m hardware tests/hardware $(ARGS)

lint: $(VENV)/.has-lint $(VENV)/.has-test $(STUBS)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/mypy --config-file firmware/mypy.ini
	for arch in xtensawin rv32imc; do for file in $$(find firmware -name '*.py'); do \
		$(BIN)/mpy-cross -march=$$arch -o build/$$arch.mpy $$file || exit 1; done; done

bench: $(VENV)/.has-virtual
	$(BIN)/python -m benchmarks.speed $(ARGS)

$(BENCHMARKS:%=bench-%): bench-%: $(VENV)/.has-test
	$(BIN)/python -m benchmarks.$* $(ARGS)

paper: $(VENV)/.has-base
	$(BIN)/python -m benchmarks.paper $(ARGS)

# For a release, so that its runs replay in every later one.
archive-firmware: $(VENV)/.has-base
	$(BIN)/python -m ranrc._firmware_build.releases

$(VENV)/.has-base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.has-%: $(VENV)/.has-base
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@

# Kept out of the venv, where they would shadow CPython's own modules for the host.
$(STUBS): | $(VENV)/.has-base
	$(BIN)/python -m pip install --quiet --target $@ "micropython-esp32-stubs==1.29.*"
