# Each target sets up what it needs in .venv. Only Python 3.11 or later has to be installed.

PYTHON ?= $(shell for python in python3.11 python3 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$python && break; done)
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadgroup
HAS_JAVA := $(BIN)/python -c \
	'from hetspark.runtime.spark.java import java_home; java_home()' 2>/dev/null

OLDEST_PYTHON := 3.11
UV := build/uv/bin/uv
QUICK := not long and not deployment
ON_CONNECT := -m "$(QUICK) and spark" -k "(partitioned or connect) and not replicated"

AIRFLOW := .venv-airflow
STAGE := build/hetspark-env
UNUSED := [mps]*/tests numba/*tests pyarrow/include

.PHONY: help install demo archive lint format bench java
.PHONY: test test-spark test-long test-deployment test-connect test-oldest test-pyg

help:
	@echo "make demo             analyse a generated graph, and check the results"
	@echo "make install          install the command as $(BIN)/hetspark"
	@echo "make archive          pack what executors need, for spark-submit --archives"
	@echo "make test             run the tests, most of them with no JVM; ARGS goes to pytest"
	@echo "make test-spark       run the rest of them on Spark"
	@echo "make test-long        test on public graphs, with GraphFrames, kills and a browser"
	@echo "make test-deployment  test on a standalone cluster, YARN, HDFS, S3 and Airflow"
	@echo "make test-connect     test the partitioned engine on Spark Connect"
	@echo "make test-oldest      test and test-spark on the lowest versions allowed, with Spark 3.5"
	@echo "make test-pyg         test to_pyg against PyTorch Geometric, a download of some GB"
	@echo "make lint             check style, types and layers"
	@echo "make format           format the code"
	@echo "make bench            run the benchmarks; ARGS goes to them"

install: java
	@$(BIN)/python -m hetspark.demo.precompile

demo: java
	@$(BIN)/hetspark demo --spark $(ARGS)

test: $(VENV)/.extra-dev java
	$(PYTEST) -m "$(QUICK) and (core or not spark)" $(ARGS)

test-spark: $(VENV)/.extra-dev java
	$(BIN)/python -m pytest -m "$(QUICK) and spark and not core" $(ARGS)

test-long: $(VENV)/.extra-dev java
	$(PYTEST) -m long $(ARGS)

test-deployment: $(VENV)/.extra-dev $(VENV)/.extra-deployment $(AIRFLOW)/.installed archive java
	$(BIN)/hadolint docker/Dockerfile
	$(PYTEST) -m deployment $(ARGS)

test-connect: $(VENV)/.extra-dev $(VENV)/.extra-connect java
	HETSPARK_TEST_CONNECT=1 $(BIN)/python -m pytest $(ON_CONNECT) $(ARGS)

# Numba keeps one cache for each Python, which another version of Numba would overwrite.
test-oldest: export NUMBA_CACHE_DIR := $(CURDIR)/.venv-oldest/numba
test-oldest: .venv-oldest/.filled
	.venv-oldest/bin/python -m pytest -m "$(QUICK)" $(ARGS)
	HETSPARK_TEST_CONNECT=1 .venv-oldest/bin/python -m pytest -m connect $(ARGS)

test-pyg: $(VENV)/.extra-dev $(VENV)/.extra-pyg
	$(BIN)/python -m pytest tests/graph/test_pyg.py $(ARGS)

# The libraries have the versions of $(VENV), which is the driver's. The cluster brings PySpark.
archive: $(VENV)/.installed
	rm -rf $(STAGE) build/lib && mkdir -p $(STAGE) dist
	$(BIN)/python -m pip freeze --exclude-editable | grep == >build/versions.txt
	$(BIN)/python -c 'from importlib.metadata import requires; \
		print(*(r for r in requires("hetspark") if "extra" not in r and "pyspark" not in r), sep="\n")' \
		>build/requirements.txt
	$(INSTALL) --target $(STAGE)/lib --no-compile -r build/requirements.txt -c build/versions.txt
	$(INSTALL) --target $(STAGE)/lib --no-compile --no-deps --upgrade .
	install conf/executor-python $(STAGE)/python
	$(BIN)/python -c 'import sys; print(*sys.version_info[:2], sep=".")' >$(STAGE)/python-version
	tar -C $(STAGE) $(UNUSED:%=--exclude './lib/%') -cf - . | gzip --fast >dist/hetspark-env.tar.gz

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
		$(INSTALL) "$$($(BIN)/python -c \
		'from hetspark.runtime.spark.java import pip_requirement; print(pip_requirement())')"; }

$(VENV)/.installed: setup.cfg
	@test -x $(BIN)/pip || { test -n "$(PYTHON)" && $(PYTHON) -m venv $(VENV); } || \
		{ echo "hetspark needs Python 3.11 or later, with venv. Try: make PYTHON=PATH" >&2; exit 1; }
	@echo "Installing hetspark in $(VENV). Spark is a large download the first time."
	@$(INSTALL) --editable .
	@$(BIN)/python -m compileall -q hetspark
	@touch $@

$(VENV)/.extra-%: $(VENV)/.installed
	@echo "Installing the $* extra."
	@$(INSTALL) --editable '.[$*]'
	@touch $@

$(UV):
	$(PYTHON) -m venv build/uv
	build/uv/bin/pip install --quiet --disable-pip-version-check uv

# Only what hetspark itself names is held down. The test tools and indirect needs are the newest.
.venv-oldest/.filled: setup.cfg | $(UV)
	$(UV) venv --quiet --clear --python "$$(UV=$(UV) .ci/find-python $(OLDEST_PYTHON))" $(@D)
	$(UV) pip compile --quiet --python $(@D) --resolution lowest-direct --no-deps setup.cfg \
		--extra java --extra delta --extra networkx --output-file $(@D)/lowest.txt
	$(UV) pip install --quiet --python $(@D) --constraint $(@D)/lowest.txt -e '.[dev,connect,java]'
	@touch $@

$(AIRFLOW)/.installed: | $(VENV)/.installed $(UV)
	$(UV) venv --quiet --clear --python $(BIN)/python $(AIRFLOW)
	$(UV) pip install --quiet --python $(AIRFLOW) \
		'apache-airflow>=3.1,<4' apache-airflow-providers-apache-spark
	@touch $@
