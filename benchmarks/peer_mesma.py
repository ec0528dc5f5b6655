"""PyPI's `mesma` with its default models. As a script, it prints its pixels a second on a saved problem."""

from __future__ import annotations

import os
import sys
import time

import numpy as np

_BLOCK = 1000  # pixels. It is slower on 300 or 3000


def fractions(pixels: np.ndarray, spectra: np.ndarray, classes: np.ndarray, cores: int = 1) -> np.ndarray:
    """The k×n class fractions with the shade divided out. A pixel that no model fits has none."""
    try:
        from mesma.core.mesma import MesmaCore, MesmaModels
    except ImportError:
        raise SystemExit("MESMA is missing. 'make accuracy' and 'make speed' install it.") from None

    models, core = MesmaModels(), MesmaCore(cores)
    models.setup([f"{number:03}" for number in classes])
    table, found = models.return_look_up_table(), []
    for start in range(0, pixels.shape[1], _BLOCK):
        block = pixels[:, start : start + _BLOCK]
        found.append(core.execute(block, spectra, table, models.em_per_class, log=lambda *_, **__: None)[1])
    core.pool.close()
    lit = np.hstack(found)[:-1]
    return lit / np.where(lit.any(axis=0), lit.sum(axis=0), 1)


if __name__ == "__main__":
    problem = dict(np.load(sys.argv[1]))
    start = time.perf_counter()
    count = fractions(**problem, cores=os.cpu_count() or 1).shape[1]
    print(count / (time.perf_counter() - start))
