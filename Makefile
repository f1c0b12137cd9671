PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo quick test lint serve bench install-check constraints

demo: $(READY)
	$(BIN)/busplan demo

# With no folder of public data, the tests that need it skip.
quick: $(READY)
	PUBLIC_DATA=none $(BIN)/pytest -n 2 --quick -rfE

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadgroup

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/sqlfluff lint sql

serve: $(READY)
	$(BIN)/busplan serve

bench: $(READY)
	$(BIN)/uv pip install --quiet --python $(BIN)/python -c constraints.txt -e ".[bench]"
	$(BIN)/python -m benchmarks $(ONLY)

install-check: $(READY)
	.ci/install-check

constraints: $(READY)
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate -o constraints.txt

# uv installs in a fifth of pip's time. Without bytecode, every import is two to three times slower.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c constraints.txt -e ".[dev]"
	touch $@
