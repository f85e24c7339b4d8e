# Each target installs what it needs into $(VENV). ARGS goes to the command: make report ARGS="'cui.f9*'"
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: report reference test bench lint clean

report: $(VENV)/.installed
	$(BIN)/ecoverify run $(ARGS)

# The report and figures that are kept in git.
reference: $(VENV)/.installed
	$(BIN)/ecoverify run
	$(BIN)/ecoverify figures
	cp reports/latest/report.md reports/
	cp $(patsubst reports/%,reports/latest/%,$(wildcard reports/figures/*.png)) reports/figures/

# With the slow tests too: make test ARGS="-m ''"
test: $(VENV)/.installed-test
	$(BIN)/pytest --numprocesses auto --dist worksteal -m 'not slow' $(ARGS)

bench: $(VENV)/.installed-bench
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/stated_models.py
	$(BIN)/python benchmarks/commands.py
	$(BIN)/python benchmarks/simulated_paper.py
	$(BIN)/python benchmarks/interfaces.py
	$(BIN)/python benchmarks/scaling.py

# The type checker reads the optional imports too, so it needs the test extra.
lint: $(VENV)/.installed-test $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@# The linter takes three folders for one package only if that has no __init__.py, so it is shown an empty one.
	@mkdir -p $(VENV)/lint/ecoverify
	PYTHONPATH=$(VENV)/lint $(BIN)/lint-imports --no-cache
	$(BIN)/basedpyright --pythonpath $(BIN)/python

clean:
	rm -rf .venv build dist ./*.egg-info reports/latest

# Not $(BIN)/python: that is there even when the creation of the environment stops half way.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("ecoverify needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(VENV)/.installed
