PYTHON ?= python3
BIN := .venv/bin
PACKAGES := solver config bidding adapters

# The strict editable install, which mypy needs, links file by file. The stamp's name
# follows the list of files, so adding or removing one links them again.
FILES := $(shell find $(PACKAGES) -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
LINKED := .venv/linked-$(FILES)
INSTALL := $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict

.PHONY: demo test lint bench paper clean

demo: .venv/has-postgres $(LINKED)
	$(BIN)/stepbid demo

test: .venv/has-dev $(LINKED)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 $(ARGS)

lint: .venv/has-dev $(LINKED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/has-bench .venv/has-dev $(LINKED)
	$(BIN)/python -m benchmarks.solver
	$(BIN)/python -m benchmarks.runs
	$(BIN)/python -m benchmarks.one_more
	$(BIN)/python -m benchmarks.many
	$(BIN)/python -m benchmarks.bids
	$(BIN)/python -m benchmarks.history_checks
	$(BIN)/python -m benchmarks.real_bids
	$(BIN)/python -m benchmarks.simulation
	$(BIN)/python -m benchmarks.reconciling
	$(BIN)/python -m benchmarks.review
	$(BIN)/python -m benchmarks.importing
	$(BIN)/python -m benchmarks.results
	$(BIN)/python -m benchmarks.pool

paper: .venv/has-postgres $(LINKED)
	$(BIN)/python -m benchmarks.paper

clean:
	rm -rf .venv build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	@rm -f .venv/linked-* && touch $@ $(LINKED)

$(LINKED): | $(BIN)/python
	@test -e $@ || $(INSTALL) --no-deps --editable .
	@rm -f .venv/linked-* && touch $@
