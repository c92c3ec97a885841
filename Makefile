PYTHON ?= python3
BIN := .venv/bin

.PHONY: paper studies replications quick test coverage bytecode lint docs

paper: .venv/.runtime
	$(BIN)/python run_all.py

studies: .venv/.runtime
	$(BIN)/python studies/run.py

replications: .venv/.runtime
	$(BIN)/python studies/replicate.py

quick: bytecode
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m 'not slow'

test: bytecode
	$(BIN)/python -m pytest -q -rfEs -n 2 --dist worksteal

coverage: bytecode
	$(BIN)/python -m pytest -q -n 2 --dist worksteal --cov

# The tests start many processes, which would each compile the source if Python may not cache it.
bytecode: .venv/.test
	$(BIN)/python -m compileall -q simstudy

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
