# Everything is installed into virtual environments inside this folder.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A folder of public data sets, for `make bench` and the tests that use them. Optional.
DATA ?= $(ABFCORE_DATA)
PLATFORMS ?= clang free-threaded mkl openmp aarch64 windows
SOURCES := setup.py pyproject.toml $(shell find src_c abfcore -name '*.[ch]' -o -name '*.p[xy][dix]')
# scikit-learn's tests of the models that have a namesake here.
UPSTREAM := $(addprefix tests.test_,common coordinate_descent sparse_coordinate_descent logistic \
	quantile ridge) _glm.tests.test_glm

.PHONY: demo test oldest-cvxpy docs lint stress namesakes sanitize wheel platforms bench clean

demo: $(VENV)/has-sklearn
	$(BIN)/python examples/demo.py

test: $(VENV)/has-test
	ABFCORE_DATA="$(DATA)" OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses=auto \
		--maxprocesses=4 --dist=loadfile

# The oldest that pyproject.toml allows, in front of the newest.
oldest-cvxpy: $(VENV)/has-test
	$(BIN)/python -m pip install --quiet --no-deps --upgrade --target build/cvxpy cvxpy==1.6.0
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=build/cvxpy $(BIN)/python -m pytest --quiet \
		--numprocesses=2 tests/extras/test_cvxpy.py

# glibc then fills fresh memory with huge numbers, so that reading it shows.
test stress: export MALLOC_PERTURB_ = 1

stress: $(VENV)/has-test
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m stress 50000
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m stress 10000 --kind models
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m stress 5000 --kind sums
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m stress 5000 --kind padded
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m stress 5000 --kind programs
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m stress 5000 --kind dependent
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m stress 5000 --kind separation
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m stress 10000 --kind own
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m stress 5000 --kind costs
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m random_models 2000

namesakes: $(VENV)/has-test
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m pytest -p swap_estimators -q --tb=line \
		-c /dev/null -p no:cacheprovider --pyargs $(addprefix sklearn.linear_model.,$(UPSTREAM))

docs: $(VENV)/has-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env -d build/doctrees docs build/site

lint: $(VENV)/has-test $(VENV)/has-lint
	BIN=$(BIN) bash .ci/lint

sanitize: $(VENV)/has-test
	BIN=$(BIN) bash .ci/sanitize

wheel: $(VENV)/has-wheel
	BIN=$(BIN) bash .ci/wheel

platforms: $(VENV)/has-test
	BIN=$(BIN) bash .ci/platforms $(PLATFORMS)

bench: $(VENV)/has-bench
	$(BIN)/python -m pip install --quiet --no-deps adelie dask-glm
	$(BIN)/python -m benchmarks $(if $(DATA),--data "$(DATA)") $(SUITES)

clean:
	rm -rf $(VENV) build dist wheelhouse *.egg-info abfcore/_core/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# Installs an extra's requirements without building the package again.
$(VENV)/has-%: pyproject.toml | $(VENV)/built
	$(BIN)/python .ci/requirements.py $* > $@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@

demo test oldest-cvxpy stress namesakes docs lint bench: $(VENV)/built
