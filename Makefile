PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test lint papers bench clean

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev,cluster]"
	touch $@

demo: install
	$(BIN)/ddesweep run screening_map -o out/screening_map.nc --overwrite
	$(BIN)/ddesweep plot out/screening_map.nc --overwrite

test: install
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

papers: install
	$(BIN)/ddesweep papers -o out/papers --overwrite

bench: install
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	for name in kernel peers corpus sizes models scaling startup; do $(BIN)/python benchmarks/$$name.py || exit 1; done

clean:
	rm -rf $(VENV) out build dist
