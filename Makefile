PYTHON ?= python3
BIN := .venv/bin
LOWEST := build/lowest
SOURCES := rbdp data envs agents scripts
KERNEL_TESTS := $(addprefix tests/rbdp/,continuous demand grid limits lots model) \
	tests/envs --ignore tests/envs/scenario tests/agents/planners \
	$(addprefix tests/agents/test_,audit.py decide.py) \
	tests/agents/learners $(addprefix --ignore tests/agents/learners/test_,sb3.py training.py)
# Tests that spend their time in HiGHS, in torch or on long runs.
NO_KERNEL_TESTS := milp or references or metalworks or trains or checkers or tuning or close_to
SUITE := $(BIN)/storagegym benchmark --jobs 2 --suite
MODEL_BASED := rule,threshold,mpc,sdp,smpc,adp,adp-untrained
MODEL_FREE := ppo-free,dqn-free,sac-free,follower-free,ppo-plain,ppo-plain-untrained
ON_MARKOV := bellman,mpc,sdp,adp,adp-untrained,ppo-free,follower-free

.PHONY: benchmark benchmark-real results docs test test-bounds test-lowest lint types links speed wheel-check

# Two thirds of PPO's default steps, to be done in about two minutes.
benchmark: .venv/installed
	$(BIN)/storagegym benchmark --steps 400000

# Fetches the data sets first. A task whose data is out of reach is left out, with a warning.
benchmark-real: .venv/installed
	$(BIN)/storagegym benchmark --suite real --jobs 2

# Remakes docs/results.json, and from it the tables of the README and the manual.
results: .venv/installed
	$(SUITE) real --agents $(MODEL_BASED) --seeds 3 --out results/real
	$(SUITE) real --agents $(MODEL_FREE) --settings docs/results.toml --out results/real-free
	$(SUITE) --tasks Markov-v0 --agents $(ON_MARKOV) --seeds 3 --steps 1000000 --out results/markov
	$(BIN)/storagegym publish results/real/suite.json results/real-free/suite.json \
		results/markov/suite.json --to docs/results.json --page README.md --page docs/results.md

test: .venv/installed
	$(BIN)/pytest -n 2

# numba checks no bounds unless asked. Kernels with the checks are cached apart from the others.
test-bounds: .venv/installed
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -n 2 $(KERNEL_TESTS) -k "not ($(NO_KERNEL_TESTS))"

# On the lowest versions that pyproject.toml declares. torch alone keeps the version in
# constraints.txt, as any other would fetch a build of several gigabytes. Old libraries call
# names that their own, newer dependencies deprecate, so those warnings are no errors here.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest -n 2 -W ignore::DeprecationWarning

# Warnings are errors, and a link to a page or a heading that does not exist is a warning.
docs: .venv/installed
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

speed: .venv/installed
	$(BIN)/storagegym speed

lint: .venv/installed links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=build/typed $(BIN)/lint-imports --no-cache

types: .venv/installed links
	$(BIN)/mypy -p storagegym

# mypy and import-linter cannot follow setuptools' folder mapping, so they read a tree of links.
links:
	mkdir -p build/typed/storagegym
	touch build/typed/storagegym/__init__.py
	for name in $(SOURCES); do ln -sfn ../../../$$name build/typed/storagegym/$$name; done

# The wheel is built from the sdist, so this checks both.
wheel-check: .venv/installed
	rm -rf dist
	$(BIN)/python -m build >/dev/null
	.ci/check-install dist/*.whl

.venv/installed: pyproject.toml setup.py constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

$(LOWEST)/installed: pyproject.toml setup.py constraints.txt .ci/lowest-versions
	test -x $(LOWEST)/bin/python || $(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest-versions >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --no-compile --constraint $(LOWEST)/constraints.txt \
		--editable ".[dev]"
	touch $@
