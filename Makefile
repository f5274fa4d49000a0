PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
# The tests start many processes, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

ACTIONLINT := 1.7.12

.PHONY: gate test lint

gate: $(VENV)/.product
	$(BIN)/pytest --liss-only -q
	$(BIN)/pytest --liss-only -v --no-header examples/drivers/open_close.c

test: lint $(BIN)/actionlint
	$(BIN)/pytest -q -n auto --dist worksteal

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/.product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.tools: $(VENV)/.product
	$(BIN)/pip install -q -e '.[dev]'
	touch $@

# actionlint's makers put nothing on PyPI. conda-forge builds it, and it is a Go module. If neither
# gives it, the tests that need it are skipped, and the next `make test` tries again.
$(BIN)/actionlint: | $(VENV)/.tools
	@{ command -v micromamba && micromamba create -q -y -p $(abspath $(VENV))/actionlint \
	     -c conda-forge actionlint=$(ACTIONLINT) && ln -sf ../actionlint/bin/actionlint $@; } \
	|| { command -v go && GOBIN=$(BIN) go install \
	     github.com/rhysd/actionlint/cmd/actionlint@v$(ACTIONLINT); } \
	|| command -v actionlint \
	|| echo "actionlint is missing, so its tests are skipped. Install it, micromamba or go."
