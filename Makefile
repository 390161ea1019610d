PYTHON ?= python3
HA_PYTHON ?= python3.14
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: demo test lint bench fuzz home-assistant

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
	for target in frames commands tables node_log mqtt batches; do \
	    $(BIN)/python -m tests.fuzz $$target || exit; \
	done

# Outside CI: Home Assistant takes 1 GB, and needs Mosquitto and a Python of its own.
home-assistant: .venv/dev.installed .venv/home-assistant/installed
	$(BIN)/python -m tests.home_assistant .venv/home-assistant/bin/python

.venv/home-assistant/installed: | .venv/dev.installed
	$(HA_PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet homeassistant==2026.12.2 paho-mqtt==2.1.0 aiohasupervisor==0.11.0
	touch $@

.venv/%.installed: pyproject.toml
	test -d $(BIN) || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
