# Each target sets up its own environment in .venv; only Python 3.11+ is needed.
PYTHON ?= python3
BIN := .venv/bin
# Bytecode is made on first import, as compiling all of SciPy and numba would double the work of installing.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint up down

demo: .venv/.installed
	@$(BIN)/linewalker demo

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow" -rs

test-slow: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m slow -rs

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy deploy/prepare.py
	$(BIN)/lint-imports --no-logo

# `make up` runs the simulated line; `make up SITE=folder` runs yours. See docs/deployment.md.
up: .venv/.installed
	$(BIN)/python deploy/prepare.py "$(SITE)"
	docker compose up --build --detach --force-recreate
	@docker compose run --rm --no-deps -T --entrypoint sh console -c \
	  'linewalker operator list | grep -q . || linewalker operator add operator --generate'
	@echo "Console: http://127.0.0.1:8470   Grafana: http://127.0.0.1:3000 (admin; GRAFANA_PASSWORD in .env)"

down:
	docker compose --profile demo down

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11+ is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Linewalker into .venv"
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Linewalker and its test tools into .venv"
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[dev]"
	@touch $@ .venv/.installed
