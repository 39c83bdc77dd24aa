PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALL := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check -c constraints.txt
export PATH := $(BIN):$(PATH)

.PHONY: demo setup test quick lint record-release

demo: $(VENV)/.installed
	@"$(BIN)/surefoot" demo --output build

setup: $(VENV)/.installed-dev

test: lint
	@sh .ci/install-browser
	"$(BIN)/pytest"

quick: lint
	"$(BIN)/pytest" -m "not slow"

lint: setup
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"
	cd proto && "$(BIN)/buf" lint
	for image in tests/released/*/proto.binpb; do \
		"$(BIN)/buf" breaking proto --against "$$image" || exit; \
	done

record-release: setup
	"$(BIN)/python" -m tests.released.record $(VERSION)

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit("Surefoot needs Python 3.11 or newer: try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	@echo "Installing Surefoot and what it needs into $(VENV). The first time takes a minute or two."
	@test -x "$(BIN)/pip" || $(PYTHON) -m venv "$(VENV)"
	@$(INSTALL) --editable .
	@touch "$@"

$(VENV)/.installed-dev: $(VENV)/.installed
	@echo "Installing the tools for checks and tests."
	@$(INSTALL) --editable ".[dev]"
	@touch "$@"
