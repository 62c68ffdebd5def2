PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -q -n 2 --dist loadfile

.PHONY: demo test test-slow test-exhaustive lint test-lowest test-installs wheels docs pictures
.PHONY: test-older-line test-wine bench calibration accuracy

demo: $(VENV)/.installed
	$(BIN)/pdzoo report simulated-bank --master-scale simulated-master-scale \
		--central-tendency average --moc-a x1.1 --out report

test: $(VENV)/.installed-dev
	$(PYTEST) -m "not slow" $(PYTEST_ARGS)

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m "slow and not exhaustive" $(PYTEST_ARGS)

test-exhaustive: $(VENV)/.installed-dev
	$(PYTEST) -m exhaustive $(PYTEST_ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-older-line: $(VENV)/.installed-dev
	UV=$(BIN)/uv .ci/older-line $(PYTHON)

test-lowest: $(VENV)/.installed-dev
	UV=$(BIN)/uv .ci/lowest $(PYTHON)

test-installs:
	.ci/installs $(PYTHON) $(PYTEST_ARGS)

# Needs Debian's wine, and micromamba. It stays outside CI.
test-wine: $(VENV)/.installed-dev
	UV=$(BIN)/uv .ci/wine

wheels: $(VENV)/.installed-dev
	UV=$(BIN)/uv .ci/wheels

# Any warning fails it, and a broken link or anchor is one.
docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs/site \
		--doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

# Redraws the README's picture and reruns the notebook. Needs Chromium on PATH.
pictures: $(VENV)/.installed-docs
	$(BIN)/python docs/site/pictures.py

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

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ $(VENV)/.installed
