PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench calibration accuracy

demo: $(VENV)/.installed
	$(BIN)/pdzoo report moodys-ig --out report

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile $(PYTEST_ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs JAGS on PATH (Debian: apt-get install jags). BENCH picks parts, such as BENCH=pooled.
bench: $(VENV)/.installed
	$(BIN)/python -m benchmarks $(BENCH)

calibration: $(VENV)/.installed
	$(BIN)/python -m benchmarks.calibration

# DATA names large graded histories. ACCURACY_ARGS=--help lists the other settings.
accuracy: $(VENV)/.installed
	$(BIN)/python -m benchmarks.accuracy $(DATA) $(ACCURACY_ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed
