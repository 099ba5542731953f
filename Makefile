PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
BENCHMARK := PYTHONPATH=tests $(BIN)/python -m benchmarks
NEED_DATA = "$${SOFTFALL_DATA:?set it to the folder that holds SisFall_dataset/ and FallAllD/}"

.PHONY: help setup demo test lint

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "%-22s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

setup: $(READY) ## Install Softfall and its test tools into .venv

demo: $(READY) ## A synthetic fall through the whole firmware, on real MicroPython
	$(BIN)/softfall demo

test: $(READY) ## The tests; those that lack recordings, images or programs skip and say so
	$(BIN)/pytest -n 3 --dist loadfile

lint: $(READY) ## ruff on all code; mypy and the order of the layers on the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

include $(wildcard make/*.mk)
