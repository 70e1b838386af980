PYTHON ?= python3
BIN := .venv/bin
# Most tests wait for protocol timers, so more of them run at once than there are cores.
JOBS ?= 6
SEEDS ?= 1000
BUILT_FROM := pyproject.toml hatch_build.py $(wildcard ospfgt/*/*.c)

.PHONY: demo test bench soak lint peers clean

demo: .venv/.run
	@$(BIN)/ospfgt demo

test: peers lint
	@$(BIN)/python -m compileall -q ospfgt lab
	$(BIN)/pytest -n $(JOBS) --dist worksteal
	OSPFGT_PURE=1 $(BIN)/pytest -n 2 --dist worksteal tests/wire tests/engine

bench: peers .venv/.dev
	@$(BIN)/python -m compileall -q ospfgt
	$(BIN)/python -m lab.bench $(PARTS)

soak: peers .venv/.dev
	$(BIN)/python -m lab.soak --steps 600
	$(BIN)/python -m tests.chaos $(SEEDS)
	$(BIN)/python -m tests.mesh.chaos 1000
	$(BIN)/pytest -n 2 -m soak

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

peers:
	@sh tools/install-peers.sh

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.dev: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ .venv/.run

clean:
	rm -rf .venv dist .hypothesis .*_cache ospfgt/_wire/*.so
