# QGIS belongs to the system's Python, which may not be the python3 on PATH.
SYSTEM_PYTHON := /usr/bin/python3
VENV ?= .venv
PYTHON := $(VENV)/bin/python
QGIS_PACKAGES := qgis python3-qgis qgis-providers python3-gdal python3-scipy python3-venv libopenblas0-pthread git
SOURCE := __init__.py algorithms rconmf_plugin

.PHONY: test lint demo qgis

# On the tests' small arrays, BLAS's threads only wait for each other.
test: lint
	OPENBLAS_NUM_THREADS=1 $(PYTHON) -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

# mypy needs the package under its own name, whatever the checkout is called.
lint: $(VENV)/ready
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	mkdir -p build/typed/rconmf && ln -sfr $(SOURCE) build/typed/rconmf
	MYPYPATH=build/typed $(PYTHON) -m mypy --package rconmf

# make demo [INPUT=scene.tif]. The path goes through the environment, so it may hold any character.
INPUT :=
unexport INPUT
demo: export SCENE = $(value INPUT)
demo: qgis
	@$(SYSTEM_PYTHON) scripts/demo.py "$$SCENE"

qgis:
	@scripts/apt-install $(QGIS_PACKAGES)

# QGIS and GDAL are built against the system's NumPy, so pip must leave it in place.
$(VENV)/ready: pyproject.toml | qgis
	$(SYSTEM_PYTHON) -m venv --system-site-packages $(VENV)
	$(PYTHON) -m pip install --quiet --editable '.[test]' \
		"numpy==$$($(SYSTEM_PYTHON) -c 'import numpy; print(numpy.__version__)')"
	touch $@

include scripts/*.mk
