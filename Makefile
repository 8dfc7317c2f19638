PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# Idle BLAS threads spin, and glibc would hand each large array back to the system and fault it in again.
THRIFT := OPENBLAS_NUM_THREADS=1 MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=134217728

.PHONY: install demo test test-quick lint deploy-check deploy-files deploy-image

install: .venv/.installed

demo: .venv/.installed
	$(BIN)/codawatch demo

test-quick: SELECTION := -m "not slow"
test test-quick: .venv/.test
	$(BIN)/python -m compileall -q service migrations  # the tests start many processes
	$(THRIFT) $(BIN)/python -m pytest --numprocesses 3 $(SELECTION)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

deploy-check: deploy-files deploy-image

deploy-files: .venv/.lint
	.ci/check-deploy

deploy-image:
	$(PYTHON) .ci/check_image.py

.PHONY: release-fixtures
release-fixtures: .venv/.test
	$(BIN)/python -m tests.releases.record $(COMMIT)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Codawatch needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/.test: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[test]'
	@touch $@ .venv/.installed

.venv/.lint: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[test,lint]'
	@touch $@ .venv/.test .venv/.installed
