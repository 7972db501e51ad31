PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
BENCH := .venv-bench/bin
TOOLS := norse sinabs rockpool xylo

# Python compiles and keeps only the modules that we import, which is quicker than pip compiling all.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint quick-tests test-all docs bench hardware

run: .venv/core.stamp
	$(BIN)/snn-rl compare --suite tour

test: .venv/dev.stamp
	@$(MAKE) --no-print-directory --jobs 2 lint quick-tests

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

quick-tests: .venv/dev.stamp
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow"

test-all: test
	$(INSTALL) --editable ".[docs,axelrod]"
	$(BIN)/pytest --numprocesses 2 -m slow

docs: .venv/docs.stamp
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

bench: .venv-bench/bench.stamp
	@$(BENCH)/pytest --quiet --disable-warnings tests/spiking/test_brian2.py tests/benchmarks/test_simulators.py -k "brian2 or peer" >&2
	@$(BENCH)/python benchmarks/simulators.py $(ARGS)

# The Cortex-M needs arm-none-eabi-gcc and qemu-system-arm, and Xylo's simulator needs g++.
hardware: .venv/dev.stamp $(TOOLS:%=.venv-%/tool.stamp)
	$(BIN)/pytest --quiet tests/export/test_other_tools.py
	$(BIN)/python benchmarks/hardware.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/docs.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[docs]"
	touch $@ .venv/core.stamp

# NeuroBench lists audio and data-set packages that its metrics run without.
.venv/dev.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[dev,tasks,sb3,dask,digits,nir,pandas,neo,video]"
	$(INSTALL) --no-deps neurobench
	touch $@ .venv/core.stamp

# The peers need g++ and CMake. BindsNET lists a newer torch and many packages that it runs without.
.venv-bench/bench.stamp: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-bench
	$(BENCH)/python -m pip install --quiet --constraint constraints.txt --editable ".[bench]" pytest hypothesis torch
	-$(BENCH)/python -m pip install --quiet --no-deps bindsnet==0.3.4
	touch $@

# Each tool has an environment of its own: they need different releases of nir, and Rockpool is AGPL.
# Norse's importer runs without torchvision, and Sinabs's without samna, which downloads on import.
NEEDS_norse := torch nir nirtorch
BARE_norse := norse==1.1.0
NEEDS_sinabs := torch "nir<=1.0.4" nirtorch matplotlib pbr setuptools
BARE_sinabs := sinabs==3.1.3
NEEDS_rockpool := torch "rockpool[nir]==3.1.0"
NEEDS_xylo := xylosim==0.1.3

.venv-%/tool.stamp: constraints.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --constraint constraints.txt gymnasium $(NEEDS_$*)
	$(if $(BARE_$*),$(@D)/bin/python -m pip install --quiet --no-deps $(BARE_$*))
	touch $@
