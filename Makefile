# docs/contributing.md says what each target does.

PY := .venv/bin/python
CORES := $(shell nproc 2>/dev/null || sysctl -n hw.ncpu)
RANKS ?= $(shell echo $$(( $(CORES) < 4 ? $(CORES) : 4 )))
MPIRUN ?= mpirun
PYTEST := $(PY) -m pytest -q --dist worksteal

# Let Open MPI run as root, as in a container, and with more ranks than it counts cores.
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1
export OMPI_MCA_rmaps_base_oversubscribe := 1
export PRTE_MCA_rmaps_default_mapping_policy := :oversubscribe

.PHONY: run setup test-setup check test validate lint benchmark figures clean
.PHONY: wheel-check numba-check slurm-check nodes-check

run: setup
	$(MPIRUN) -n $(RANKS) $(PY) drivers/square_evac.py --overwrite $(OPTIONS)

setup:
	@scripts/setup.sh

test-setup:
	@scripts/setup.sh test
	@$(PY) scripts/compile_kernels.py

check: lint test-setup
	$(PYTEST) -n $(RANKS) -m 'not slow and not exhaustive' $(OPTIONS)

# The jobs on many ranks come last and alone, since they crawl beside other work.
test: test-setup
	$(PYTEST) -n $(RANKS) -m 'not exhaustive and not all_cores' $(OPTIONS)
	$(PYTEST) -m 'not exhaustive and all_cores' $(OPTIONS)

validate: test-setup
	$(PYTEST) -n $(RANKS) -m 'exhaustive and not all_cores'
	$(PYTEST) -m 'exhaustive and all_cores'
	$(PY) drivers/validate.py $(OPTIONS)

lint:
	@scripts/setup.sh lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

benchmark: setup
	$(PY) drivers/benchmark.py $(OPTIONS)

figures: setup
	for paper in bertozzi2015 wang2017 perepelitsa2025; do $(PY) drivers/$$paper.py || exit; done

wheel-check: setup
	scripts/check_wheel.sh

numba-check: test-setup
	scripts/check_numba.sh

slurm-check: setup
	scripts/check_slurm.sh

nodes-check: setup
	scripts/check_nodes.sh

clean:
	find crowdhpc -name __pycache__ -prune -exec rm -r {} +
	rm -rf build dist
