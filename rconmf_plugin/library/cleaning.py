"""What every library needs after reading, whatever its format."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..core.base.errors import InputError
from ..files.text import Warn
from .spectra import Library, with_plain_text

# USGS marks deleted channels with -1.23e34, and others use the ends of the range of floats.
_LARGEST_VALUE = 1e30
_FILL = -9999
_USGS_BOOKKEEPING = re.compile(
    r"error bars to preceding|(wavelengths|resolution|bandpass).* in microns", re.I
)
_SHORTEST_BLANKED_RANGE = 3


def cleaned(library: Library, warn: Warn) -> Library:
    """The library with NaN for every kind of fill, a name for each spectrum, and nothing but spectra."""
    spectra = library.spectra
    spectra = np.where((np.abs(spectra) < _LARGEST_VALUE) & (spectra != _FILL), spectra, np.nan)
    library = with_plain_text(replace(library, spectra=spectra))
    names = library.names
    kept = np.isfinite(spectra).any(axis=0) & np.array([not _USGS_BOOKKEEPING.match(n) for n in names], bool)
    if not kept.any():
        raise InputError(f"{library.source} holds no spectrum with values. Check that it is the right file.")
    if not kept.all():
        warn(
            f"{library.source}: left out {np.sum(~kept)} of {len(names)} entries that are empty or are not "
            f"spectra, such as '{names[int(np.argmin(kept))]}'."
        )
        library = library.subset(np.flatnonzero(kept))
    blanked = _blanked_bands(library.spectra)
    if blanked.any():
        warn(f"{library.source}: {blanked.sum()} bands are zero in every spectrum, and count as missing.")
        library.spectra[blanked] = np.nan
    return library


def _blanked_bands(spectra: np.ndarray) -> np.ndarray:
    """Runs of bands that are zero in all of several spectra, which is how many mark water vapour."""
    zero = (spectra == 0).all(axis=1)
    if spectra.shape[1] < 2 or zero.all() or len(zero) < _SHORTEST_BLANKED_RANGE:
        return np.zeros_like(zero)
    window = np.ones(_SHORTEST_BLANKED_RANGE)
    starts = np.convolve(zero, window, "valid") == _SHORTEST_BLANKED_RANGE
    return np.convolve(starts, window) > 0
