# With MODULE_TOPDIR, this is the build for GRASS. The other targets are for people: demo,
# test, test-slow, test-quick, test-debian, test-numba, test-wheel, lint, docs, manuals, figures,
# accuracy, ablation, sensitivity, benchmark, upstream, clean.

ifdef MODULE_TOPDIR

include addon.mk

else

TOOLS := $(patsubst %/Makefile,%,$(wildcard r.gapfill*/Makefile))
STATE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/r.gapfill
VENV ?= $(STATE)/venv
ADDONS ?= $(STATE)/addons
OUTPUT ?= demo-output
MARKS ?= not slow
UPSTREAM ?= build/r.gapfill
export PATH := $(VENV)/bin:$(PATH)
export PYTHONDONTWRITEBYTECODE := 1
# File names reach the scripts through their environment, so that they stay text.
export ARCHIVE DOWNLOADS TARGET BASE NODATA OUTPUT UPSTREAM

DEBIAN_PACKAGES = $(addprefix python3-,dateutil distributed filelock h5py hdf4 matplotlib netcdf4 numba \
	pyproj rasterio requests scipy skimage sklearn threadpoolctl tifffile xarray zarr)
QUICK_TESTS = $(addprefix testsuite/,core engine numerics prepare quality methods/test_kriging.py \
	methods/test_screening.py tools/test_gapfill.py test_interfaces.py test_layout.py)
IN_GRASS = PATH="$(ADDONS)/scripts:$$PATH" dev/in-grass.sh

help:
	@sed -n '1,3s/^# //p' Makefile

setup:
	@dev/setup.sh "$(VENV)"

addons: setup
	@echo "Installing the tools with g.extension into $(ADDONS)"
	@rm -rf "$(ADDONS)/scripts" "$(ADDONS)/docs" "$(ADDONS)"/*.xml
	@dev/install.sh "$(CURDIR)" "$(ADDONS)"

demo: addons
	@$(IN_GRASS) python3 -m dev.demo

test: addons
	GAPFILL_ADDONS="$(ADDONS)" python3 -m pytest --numprocesses=auto --dist=worksteal \
		-m "$(MARKS)" $(TESTS)

test-slow:
	$(MAKE) test MARKS=slow

test-quick:
	$(MAKE) test TESTS="$(QUICK_TESTS)"

# The tests with the distribution's own NumPy, SciPy, numba and so on.
test-debian:
	PACKAGES="$(DEBIAN_PACKAGES)" VENV_OPTIONS=--system-site-packages $(MAKE) test MARKS= \
		VENV="$(STATE)/venv-debian" ADDONS="$(STATE)/addons-debian"

# The kernels and their cache with the distribution's numba, the oldest that is supported.
test-numba: setup
	dev/oldest-numba.sh "$(STATE)/venv-numba"

# `gapfill series` from a wheel, in an environment of its own outside the checkout.
test-wheel: setup
	dev/try-wheel.sh "$(STATE)/venv-wheel"

lint: setup
	python3 -m ruff check .
	python3 -m ruff format --check .
	python3 -m mypy grass_gapfill dev
	for tool in $(TOOLS); do python3 -m mypy -c "$$(cat $$tool/$$tool.py)" || exit; done
	python3 -m dev.manuals --check

manuals: setup
	python3 -m dev.manuals

docs: setup
	python3 -m dev.site build/site

accuracy: setup
	python3 -m dev.accuracy

# The series with each of its stages switched off in turn.
ablation: CONSTANTS = BRIDGE_GAIN=0 SPREAD_PENALTY=1e9 PARTNER_PENALTY=1e12 LEAST_GAIN=9 \
	FAR_PRIOR=1e9 BETWEEN_PATCHES=1 REGION=0
ablation: sensitivity

sensitivity: setup
	python3 -m dev.accuracy.sensitivity $(CONSTANTS)

figures: addons
	$(IN_GRASS) python3 -m dev.figures $(FIGURES)
	$(if $(FIGURES),,PATH="$(ADDONS)/scripts:$$PATH" python3 -m dev.tutorial)

benchmark: export PACKAGES = gdal-bin python3-gdal
benchmark: addons
	@$(IN_GRASS) python3 -m dev.benchmark $(BENCHMARK)

# The folder to submit as src/raster/r.gapfill of grass-addons.
upstream:
	@dev/upstream.sh "$$UPSTREAM"

clean:
	rm -rf build dist demo-output *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache

.PHONY: help setup addons demo test test-slow test-quick test-debian test-numba test-wheel lint docs \
	manuals accuracy ablation sensitivity figures benchmark upstream clean

endif
