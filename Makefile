PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint install install-train openapi lock faults benchmarks

demo: install
	@$(BIN)/sibilus demo --port $(PORT)

test: .venv/dev.done
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/dev.done install-train
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/serve.done
install-train: .venv/train.done

openapi: install
	$(BIN)/python -m api.specification > openapi/sibilus.json

# PyTorch is pinned in pyproject.toml. What it needs differs from one build of it to the next.
lock: install
	$(INSTALL) uv
	echo onnx | $(BIN)/uv pip compile --quiet --universal --python-version 3.11 \
		--no-header --no-annotate --extra dev pyproject.toml - --output-file constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Sibilus needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/serve.done: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Sibilus into .venv"
	@$(INSTALL) -e .
	@touch $@

.venv/%.done: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Sibilus and its '$*' extra into .venv"
	@$(INSTALL) -e '.[$*]'
	@touch $@

faults: .venv/dev.done
	$(BIN)/python -m tests.operations.faults $(ARGS)

benchmarks: .venv/dev.done
	$(BIN)/python -m benchmarks.service $(ARGS)
