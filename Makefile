PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: demo test lint bench fuzz

demo: .venv/sim.installed
	$(BIN)/tkp demo

test: .venv/dev.installed
	$(BIN)/pytest -n 4 --dist worksteal

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/dev.installed
	$(BIN)/python -m benchmarks

fuzz: .venv/fuzz.installed
	for target in frames commands tables node_log; do \
	    $(BIN)/python -m tests.fuzz $$target || exit; \
	done

.venv/%.installed: pyproject.toml
	test -d $(BIN) || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
