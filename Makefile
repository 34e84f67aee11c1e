# Each target sets up what it needs in .venv. Pass overrides as ARGS: make run ARGS='episodes=100'
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11; do \
	$$name -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' 2>/dev/null \
	&& echo $$name && break; done)
BIN := .venv/bin

.PHONY: run test test-slow test-rddl test-cluster test-containers test-peers lint docs install

run: .venv/installed
	$(BIN)/python -m runner +sweep=ctp20 $(ARGS)

test: .venv/installed-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

test-slow: .venv/installed-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow $(ARGS)

# Every instance of rddlrepository, against pyRDDLGym and under three planners: see docs/rddl.md.
test-rddl: .venv/installed-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal tests/of_domains/rddl/check_repository.py $(ARGS)

# Slow, and for root: see docs/cluster.md. Both take ENGINE=docker or podman, and BASE_IMAGE=.
test-cluster: .venv/installed-dev
	$(BIN)/python -m pytest tests/of_cluster/check_*.py $(ARGS)

test-containers: .venv/installed-dev
	$(BIN)/python -m pytest tests/of_cluster/check_containers.py $(ARGS)

# Plays the real PROST, SOGBOFA and JaxPlan, where present: see docs/outside.md.
test-peers: .venv/installed-dev
	PROST_HOME="$(PROST_HOME)" SOGBOFA_HOME="$(SOGBOFA_HOME)" \
		$(BIN)/python -m pytest tests/of_planners/outside/check_peers.py $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A warning, such as for a broken link, fails the build.
docs: .venv/installed-dev
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "open build/docs/index.html"

install: .venv/installed

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Python 3.11, 3.12 or 3.13 is needed: make PYTHON=..."; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml docker/requirements.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint docker/requirements.txt --editable '.[dev]'
	@touch $@ .venv/installed
