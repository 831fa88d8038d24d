PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: run bench replicate test test-lowest test-install test-cluster install lint

run: install
	$(BIN)/snakemake --cores $(CORES)

# The papers' Monte Carlo studies and our own, in a folder of their own.
# studies/real_data/populations.py names the R packages that hold the real datasets.
replicate: install
	$(BIN)/snakemake --cores $(CORES) -d replication --configfile studies/*.yaml
	$(BIN)/python -m studies.small_samples.run replication/small_samples --cores $(CORES)
	$(BIN)/python -m studies.compare replication
	$(BIN)/python -m studies.summarise replication
	$(BIN)/python studies/clumps.py
	$(BIN)/python -m studies.verdicts
	$(BIN)/python -m studies.real_data.advice replication/populations
	$(BIN)/python -m studies.screened
	$(BIN)/python studies/few_rows.py
	$(BIN)/python studies/ordinal.py
	$(BIN)/python studies/ordinal_indices.py
	$(BIN)/python studies/shifted.py
	$(BIN)/python studies/rotation.py
	$(BIN)/python -m studies.pages

# Needs Debian's r-cran-lavaan, r-cran-rrcov and r-cran-jsonlite, and an idle machine.
bench: install .venv/semopy/installed
	$(BIN)/python benchmarks/analysis.py .venv/semopy/bin/python
	$(BIN)/python benchmarks/ordinal.py
	$(BIN)/python benchmarks/exploratory.py
	$(BIN)/python benchmarks/estimators.py
	$(BIN)/python benchmarks/groups.py
	$(BIN)/python benchmarks/growth.py
	$(BIN)/python benchmarks/wide.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/study.py
	$(BIN)/python benchmarks/pipeline.py
	$(BIN)/python benchmarks/simulation.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/hard_fits.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/troubled_fits.py

# A peer in an environment of its own, so that its needs do not move our pinned versions.
.venv/semopy/installed: | install
	$(PYTHON) -m venv .venv/semopy
	.venv/semopy/bin/pip install --quiet semopy==2.3.11
	touch $@

test: install
	$(BIN)/pytest -q -n auto

# The readers, with each dependency at the lowest version that pyproject.toml allows.
test-lowest: install
	$(PYTHON) -m venv --clear .venv/lowest
	sed -nE 's/^    "(.+)>=([0-9.]+).*/\1==\2/p' pyproject.toml > .venv/lowest/floors.txt
	.venv/lowest/bin/pip install --quiet --no-compile --constraint .venv/lowest/floors.txt \
		--editable . hypothesis openpyxl pytest
	.venv/lowest/bin/pytest -q tests/data tests/pipeline/test_typed.py

test-install: install
	$(BIN)/pytest -q tests/install

test-cluster: install
	bash tests/cluster/with_slurm.sh $(BIN)/pytest -q tests/cluster

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow rsem_core/cli/templates
	$(BIN)/snakemake --lint

install: .venv/installed

# Without compiled bytecode, every run would take seconds longer to start.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --compile --constraint constraints.txt --editable '.[dev,slurm]'
	$(BIN)/python -m compileall -q rsem_core snakemake_logger_plugin_rsem
	touch $@
