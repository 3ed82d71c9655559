# Every target sets up .venv by itself. To pick the interpreter: make test PYTHON=/path/to/python
RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for python in python3 python python3.14 python3.13 python3.12 python3.11; do \
	$$python $(RECENT) 2>/dev/null && echo $$python && break; done)
BIN := .venv/bin

.PHONY: demo test lint reference clean

demo: .venv/has-plot
	mkdir -p demo
	cd demo && ../$(BIN)/tvrestore blur --sigma 1 --r 4 --saltpepper 0.3 -o in.png
	cd demo && ../$(BIN)/tvrestore deblur in.png --plot before_after.png --report report.html
	@echo "Open demo/before_after.png, or demo/report.html for a slider."

test: .venv/has-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict

reference: .venv/has-plot
	$(BIN)/python docs/make_reference.py >docs/reference.md

clean:
	rm -rf .venv build demo dist

# Marks that the extra after "has-" is installed.
.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@

$(BIN)/pip:
	@"$(PYTHON)" $(RECENT) 2>/dev/null || \
		{ echo "Python 3.11 or later is needed. Name one: make PYTHON=/path/to/python" >&2; exit 1; }
	"$(PYTHON)" -m venv .venv
