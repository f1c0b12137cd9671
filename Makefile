PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
READY := .venv/ready
# Many tests start the command, which must not compile itself each time. Idle BLAS threads would spin.
PYTEST := $(BIN)/python -m compileall -q src flows && OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2

.PHONY: demo quick test lint serve bench install-check constraints

demo: $(READY)
	$(BIN)/busplan demo

# With no folder of public data, the tests that need it skip.
quick: $(READY)
	export PUBLIC_DATA=none; $(PYTEST) --quick -rfE

test: $(READY)
	$(PYTEST) --dist loadgroup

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

# Later versions of cryptography have no wheel for Intel Macs.
constraints: $(READY)
	echo "cryptography==48.0.1" | $(BIN)/uv pip compile pyproject.toml -c - --all-extras --universal --python-version 3.11 --no-header --no-annotate -o constraints.txt

# uv installs in a fifth of pip's time. Without bytecode, every import is two to three times slower.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c constraints.txt -e ".[dev]"
	touch $@
