PYTHON ?= python3
NEWEST ?= python3.13
BIN := .venv/bin

.PHONY: run test test-slow lint docs lessons studies constraints test-newest test-lowest test-windows

run: .venv/.run
	$(BIN)/ecnlp compare

# Many tests start a new Python, and each would compile the package again where none may cache it.
test: .venv/.dev
	$(BIN)/python -m compileall -q ecnlp
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: .venv/.dev
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.dev
	$(BIN)/sphinx-build -q -E -W --keep-going -c docs -d build/doctrees . build/site

# Renew the tested set of versions. Keep the new file only if the tests pass.
constraints: .venv/.dev
	$(BIN)/uv pip compile -q --upgrade --universal --python-version 3.11 --extra dev \
		--no-header --no-annotate pyproject.toml -o constraints.txt
	$(MAKE) lint test test-slow

test-newest:
	$(NEWEST) -m venv --clear build/newest
	build/newest/bin/python -m pip install -q -e ".[dev]"
	PATH="$(CURDIR)/build/newest/bin:$$PATH" python -m pytest -q -n 2 --dist worksteal

# Each "name>=version" among the dependencies becomes "name==version".
test-lowest:
	$(PYTHON) -m venv build/lowest
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\([0-9.]*\)",$$/\1==\2/p' pyproject.toml > build/lowest.txt
	build/lowest/bin/python -m pip install -q -c build/lowest.txt -e ".[dev]"
	PATH="$(CURDIR)/build/lowest/bin:$$PATH" python -m pytest -q -n 2 --dist worksteal

test-windows: .venv/.dev
	tests/windows/under_wine.sh

# Run the lessons and store their outputs.
lessons: .venv/.dev
	PATH="$(CURDIR)/$(BIN):$$PATH" python docs/store_lessons.py

# Run every study, and rewrite its record. The timed ones need an idle machine.
UNTIMED = proof proof_bernoulli paper formulation conventions long_lines plant_floor curves \
	sleep_simulated sleep_thresholds twins shifts
TIMED = table1 fair_clock any_model proofs_by_size stock_ipopt dense speed campaigns simulator slotted_lines budget \
	sleep_rules sleep_long_lines sleep_curves sensitivities defaults plants scale week
studies: .venv/.dev
	for study in $(UNTIMED) $(TIMED); do $(BIN)/python comparisons/$$study.py || exit; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e ".[dev]"
	touch $@ .venv/.run
