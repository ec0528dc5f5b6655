.PHONY: accuracy rules speed speed-tools screen-tools

MESMA := build/mesma-1.0.8

# Each core takes a scene of its own.
accuracy: $(VENV)/ready $(MESMA)
	PYTHONPATH=$(MESMA) OPENBLAS_NUM_THREADS=1 $(PYTHON) -m benchmarks.accuracy

rules: $(VENV)/ready
	OPENBLAS_NUM_THREADS=1 $(PYTHON) -m benchmarks.rules

# As in the QGIS desktop, the plugin's bytecode is cached, and GSL's slow CBLAS is loaded before NumPy.
speed: $(VENV)/ready $(MESMA) speed-tools
	$(SYSTEM_PYTHON) -m compileall -q $(SOURCE)
	PYTHONPATH=$(MESMA) LD_PRELOAD=libgslcblas.so.0 $(PYTHON) -m benchmarks.speed

# The peer for classes. Only its core is used, which needs NumPy alone.
$(MESMA): | $(VENV)/ready
	$(PYTHON) -m pip install --quiet --no-deps --target $@ mesma==1.0.8

# Orfeo Toolbox is the peer, and GNU time measures peak memory.
speed-tools:
	@scripts/apt-install otb-bin time

# For looking at the dialogs and the report as pictures on a machine without a screen.
screen-tools:
	@scripts/apt-install xvfb xdotool openbox chromium imagemagick fonts-dejavu-core
