PYTHON ?= python3
BIN := .venv/bin

.PHONY: paper studies replications quick test lint docs

paper: .venv/.runtime
	$(BIN)/python run_all.py

studies: .venv/.runtime
	$(BIN)/python studies/run.py

replications: .venv/.runtime
	$(BIN)/python studies/replicate.py

quick: .venv/.test
	$(BIN)/python -m pytest -q -n 2 -m 'not slow'

test: .venv/.test
	$(BIN)/python -m pytest -q -n 2 --dist loadfile --cov

docs: .venv/.docs
	$(BIN)/mkdocs build

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/.runtime: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -c constraints.txt -e .
	@touch $@

.venv/.test: .venv/.runtime
	$(BIN)/python -m pip install -q -c constraints.txt -e '.[cluster,test]'
	@touch $@

.venv/.docs: .venv/.runtime
	$(BIN)/python -m pip install -q -c constraints.txt -e '.[docs]'
	@touch $@
