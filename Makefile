# Every target sets up .venv first, if it is missing or older than pyproject.toml.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test lint results

run: $(VENV)/.installed
	$(BIN)/cmr solve instances/oil-and-gas.txt

test: $(VENV)/.test
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Reruns every experiment into runs/, which takes a few hours on two cores.
results: $(VENV)/.installed
	for name in table3 figure3 figure2 methods-usual methods-tight real-usual real-tight library fleet table2; do \
		$(BIN)/cmr benchmark --config configs/$$name.yaml --out runs/$$name || exit; done

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

# The tests import few of the modules, and Python compiles those as it goes.
$(VENV)/.test: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --editable '.[test]'
	touch $@ $(VENV)/.installed

$(VENV)/.dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed $(VENV)/.test
