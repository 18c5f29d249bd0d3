PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test check

demo: $(BIN)/hypocat
	$(BIN)/hypocat demo demo

test: $(BIN)/pytest
	$(BIN)/pytest -n auto

check: $(BIN)/pytest
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(BIN)/hypocat: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(BIN)/pytest: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $(BIN)/hypocat $@
