# The first Python here that is 3.11 or later. Name another with `make PYTHON=...`.
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
BIN := .venv/bin
INSTALLED := .venv/.installed
SCHEMA := shared/heliowatch/plant.schema.json

.PHONY: setup demo test lint docs format servers schema deploy-files constraints

setup: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@test -n "$(PYTHON)" || { echo "Heliowatch needs Python 3.11 or later, and none is on PATH." >&2; exit 1; }
	@$(BIN)/python -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv --clear .venv
	@echo "Installing into .venv. The first time, this takes a minute or two."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	@touch $@

demo: setup
	$(BIN)/heliowatch demo $(ARGS)

test: setup servers
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds the manual into site/, and fails on a dead link or anchor.
docs: setup
	$(BIN)/mkdocs build

format: setup
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

servers:
	@sh scripts/get-servers.sh

schema: setup
	$(BIN)/python scripts/write_schema.py $(SCHEMA)

# What deploy/ holds that is made from code: the dashboards and the demo's plant file.
deploy-files: setup
	$(BIN)/python -m deploy.grafana.source
	$(BIN)/python -c 'from heliowatch_simulator import demo; print(demo.plant_text(), end="")' > deploy/config/demo-plant.yaml

# Pins the newest versions that pyproject.toml allows.
constraints:
	fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && $(PYTHON) -m venv "$$fresh" \
	&& "$$fresh/bin/pip" install --quiet --disable-pip-version-check '.[dev]' \
	&& "$$fresh/bin/pip" freeze --exclude heliowatch > "$$fresh/pins" && mv "$$fresh/pins" constraints.txt
