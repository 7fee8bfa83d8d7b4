# `make demo ARGS="--region DIR"` and `make test ARGS="-k intake"` pass options on.
# `make test` leaves out the tests that are marked slow, and `make test ARGS=--all` adds them.
PYTHON ?= $(firstword $(foreach name,python3 python3.13 python3.12 python3.11 python,\
	$(shell $(name) -c 'import sys; sys.version_info >= (3, 11) and print("$(name)")' 2>/dev/null)))
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint install kafka bench schemas

demo: .venv/has-embedded
	@$(BIN)/toneout demo $(ARGS)

test: .venv/has-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/has-embedded

kafka: $(BIN)/python
	@$(BIN)/python scripts/kafka.py $(ARGS)

bench: .venv/has-bench
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.$(NAME) $(ARGS)

schemas: .venv/has-embedded
	$(BIN)/python scripts/write_schemas.py docs/schemas

$(BIN)/python:
	$(if $(PYTHON),,$(error Toneout needs Python 3.11 or later; name one with PYTHON=))
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv; the first time takes a minute or two." >&2
	@$(INSTALL) -e '.[embedded,$*]' >&2
	@touch $@
