# Each target sets up what it needs in .venv. Only Python 3.11 or later has to be installed.

PYTHON ?= $(shell for python in python3.11 python3 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$python && break; done)
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadgroup
HAS_JAVA := $(BIN)/python -c \
	'from hetspark.runtime.java import java_home; java_home()' 2>/dev/null

.PHONY: help install demo test test-long lint format bench java

help:
	@echo "make demo       analyse a generated graph, and check the results"
	@echo "make install    install the command as $(BIN)/hetspark"
	@echo "make test       run the tests; ARGS goes to pytest"
	@echo "make test-long  run the slower tests: public graphs, GraphFrames and killed jobs"
	@echo "make lint       check style, types and layers"
	@echo "make format     format the code"
	@echo "make bench      run the benchmarks; ARGS goes to them"

install: java

demo: java
	@$(BIN)/hetspark demo $(ARGS)

test: $(VENV)/.extra-dev java
	$(PYTEST) -m "not long" $(ARGS)

test-long: $(VENV)/.extra-dev java
	$(PYTEST) -m long $(ARGS)

lint: $(VENV)/.extra-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.extra-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

bench: $(VENV)/.extra-bench java
	$(BIN)/python -m benchmarks $(ARGS)

java: $(VENV)/.installed
	@$(HAS_JAVA) || { echo "No suitable Java is installed, so pip will deliver one."; \
		$(INSTALL) --editable '.[java]'; }

$(VENV)/.installed: setup.cfg
	@test -x $(BIN)/pip || { test -n "$(PYTHON)" && $(PYTHON) -m venv $(VENV); } || \
		{ echo "hetspark needs Python 3.11 or later, with venv. Try: make PYTHON=PATH" >&2; exit 1; }
	@echo "Installing hetspark in $(VENV). Spark is a large download the first time."
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.extra-%: $(VENV)/.installed
	@echo "Installing the $* extra."
	@$(INSTALL) --editable '.[$*]'
	@touch $@
