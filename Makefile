# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
STUDIES := preconditioning example-1 example-2 example-3 error-robustness comparison multigrid

.PHONY: tables test bench kernels peers results

tables: .venv/installed  ## Tables 6.3 and 6.4, computed afresh
	$(BIN)/forchbench run preconditioning --fresh --out out/preconditioning

test: .venv/installed-dev  ## lint, types, tests, each benchmark once, and a comparison with results/
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/asv machine --yes > /dev/null
	$(BIN)/asv run --python=same --quick --show-stderr --dry-run
	rm -rf out/test
	$(BIN)/forchbench sweep --out out/test > /dev/null
	$(BIN)/forchbench compare results/preconditioning out/test
	$(BIN)/pytest -q -n 2 --dist worksteal --benchmark-disable tests forchbench bench/kernels.py

bench: .venv/installed-dev  ## the asv suite on the current commit, in its own environment
	$(BIN)/asv machine --yes
	$(BIN)/asv run --show-stderr 'HEAD^!'
	$(BIN)/asv publish

kernels: .venv/installed-dev  ## pytest-benchmark
	$(BIN)/pytest bench/kernels.py --benchmark-only

peers: .venv/installed  ## whole processes, side by side with the alternatives
	$(BIN)/python -m bench.side_by_side

results: .venv/installed  ## everything in results/, at full size
	for study in $(STUDIES); do $(BIN)/forchbench run $$study --full --fresh --out results/$$study || exit; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed

# With this set, each of the many processes would compile the package anew.
unexport PYTHONDONTWRITEBYTECODE
