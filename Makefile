PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALL := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check -c constraints.txt
export PATH := $(BIN):$(PATH)

.PHONY: demo setup test quick second-python lint record-release

demo: $(VENV)/.installed
	@"$(BIN)/surefoot" demo --output build

setup: $(VENV)/.installed-dev

test: lint
	@sh .ci/install-browser
	"$(BIN)/pytest"

quick: lint
	"$(BIN)/pytest" -m "not slow"

# The quick tests on the newest other Python that is at hand, or on SECOND_PYTHON.
second-python: setup
	@python="$(or $(SECOND_PYTHON),$$(sh .ci/second-python "$(BIN)/python"))" || exit; \
	test -n "$$python" || { echo "No second Python was found, so nothing was run."; exit; }; \
	venv=build/venv-$$("$$python" -c 'import platform; print(platform.python_version())') && \
	$(MAKE) --no-print-directory setup PYTHON="$$python" VENV="$$venv" && \
	PATH="$$PWD/$$venv/bin:$$PATH" pytest -m "not slow"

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
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "The service, and so make, needs Python 3.11 to 3.14: try make PYTHON=python3.13")'
	@echo "Installing Surefoot and what it needs into $(VENV). The first time takes a minute or two."
	@test -x "$(BIN)/pip" || $(PYTHON) -m venv "$(VENV)"
	@$(INSTALL) --editable .
	@touch "$@"

$(VENV)/.installed-dev: $(VENV)/.installed
	@echo "Installing the tools for checks and tests."
	@$(INSTALL) --editable ".[dev]"
	@touch "$@"
