# Each target makes its own virtual environment, and needs only Python 3.10 or later.
PYTHON ?= python3
DATA ?= ../shared/data
# Python keeps the bytecode of what it imports, which is quicker than pip's compiling every file.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test collect lint docs benchmark-peers clean
.PRECIOUS: .venv-%/installed

demo: .venv-demo/installed
	.venv-demo/bin/python -m gamlss_mv

# The first command compiles every kernel once, so that the test processes need not each do it.
test: .venv-test/installed
	.venv-test/bin/python -m gamlss_mv --compile
	OPENBLAS_NUM_THREADS=1 .venv-test/bin/python -m pytest -q -n auto --dist worksteal

# Imports every test, which leaves their bytecode and that of the libraries on disk.
collect: .venv-test/installed
	.venv-test/bin/python -m pytest --collect-only -q > /dev/null

lint: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy

docs: .venv-docs/installed
	.venv-docs/bin/python docs/build.py --data "$${GAMLSS_MV_DATA:-$(DATA)}" $(DOCS_FLAGS)

benchmark-peers: .venv-peers/installed
	.venv-peers/bin/python benchmarks/peers.py $(DATA)/electricity_germany.csv

needs_demo = -e .
needs_test = -e ".[test,lint]"
needs_docs = -e ".[docs]"
needs_peers = -e . ondil==0.4.8

.venv-%/installed: setup.cfg
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --no-compile $(needs_$*)
	touch $@

clean:
	rm -rf .venv-* build dist site
