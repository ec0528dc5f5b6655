"""Matching spectra that are too dark to have a shape, as clear water is."""

from __future__ import annotations

import numpy as np

from .features import trusted_bands

DARK = 0.03
"""Root-mean-square reflectance. Below it, noise and the error of an atmospheric correction rule the angle."""
_LARGEST_DIFFERENCE = 0.02
_LEAST_CORRELATION = 0.5


def dark_differences(
    endmember: np.ndarray, spectra: np.ndarray, wavelengths: np.ndarray | None
) -> np.ndarray:
    """How far each of d×m spectra lies from a dark endmember, all in reflectance from 0 to 1.

    It is infinite unless the spectrum is about as dark, and rises and falls with the endmember.
    """
    differences = np.full(spectra.shape[1], np.inf)
    bands = np.isfinite(endmember) & (True if wavelengths is None else trusted_bands(wavelengths))
    if not bands.any() or np.mean(endmember[bands] ** 2) > DARK**2:
        return differences
    theirs = np.ma.masked_invalid(spectra[bands])
    ours = np.ma.array(np.broadcast_to(endmember[bands, None], theirs.shape), mask=theirs.mask)
    distances = np.ma.sqrt(((ours - theirs) ** 2).mean(axis=0))
    correlations = (ours.anom(axis=0) * theirs.anom(axis=0)).mean(axis=0) / (
        ours.std(axis=0) * theirs.std(axis=0)
    )
    alike = np.ma.filled((distances <= _LARGEST_DIFFERENCE) & (correlations >= _LEAST_CORRELATION), False)
    differences[alike] = distances[alike]
    return differences
