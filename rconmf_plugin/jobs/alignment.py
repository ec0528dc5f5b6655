"""Bringing known spectra to the bands and the units of what they are held against."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.base.errors import InputError
from ..core.base.progress import Progress
from ..library.resample import resample
from ..library.spectra import Library
from ..library.units import unit_factor
from ..raster.scene import Scene
from .journal import Journal

_FEWEST_BANDS = 2


def on_scene(library: Library, scene: Scene, journal: Journal, progress: Progress) -> tuple[Library, Scene]:
    """The library on all of the scene's bands, and the scene with only those that every spectrum covers."""
    if scene.source.lacks_wavelengths and library.wavelengths is not None:
        raise InputError(scene.source.lacks_wavelengths)
    resampled = resample(library, scene.band_count, scene.wavelengths, scene.widths, progress)
    note_band_numbers(library, scene.path, scene.wavelengths, journal)
    return resampled, scene.keeping(covered_bands(resampled, scene.used, scene.path, journal))


def note_band_numbers(
    library: Library, target: str, wavelengths: np.ndarray | None, journal: Journal
) -> None:
    """Warn where one side alone has wavelengths: sensors that differ may have as many bands."""
    if library.wavelengths is None and wavelengths is None:
        journal.note(f"{library.source} has no wavelengths, so bands were matched by their numbers.")
    elif library.wavelengths is None or wavelengths is None:
        lacking, other = (target, library.source) if wavelengths is None else (library.source, target)
        journal.warn(
            f"{lacking} has no wavelengths, so bands were matched by their numbers with those of {other}. "
            "That is right only if both are of one sensor: EnMAP and AVIRIS, for one, both have 224 bands. "
            "If they are not, give it wavelengths."
        )


def covered_bands(library: Library, bands: np.ndarray, target: str, journal: Journal) -> np.ndarray:
    """Those of the target's `bands` in which every spectrum of the resampled library has a value."""
    known = np.isfinite(library.spectra[bands])
    covered = bands[known.all(axis=1)]
    overlap = (
        f"The spectra in {library.source} overlap {len(covered)} of the {len(bands)} usable bands of {target}"
    )
    narrowest = known.sum(axis=0).argmin()
    if known[:, narrowest].sum() < known.sum(axis=0).max():
        overlap += f" ('{library.names[narrowest]}' covers the fewest)"
    if len(covered) < _FEWEST_BANDS:
        raise InputError(f"{overlap}. Use spectra that all have values in at least {_FEWEST_BANDS} of them.")
    (journal.warn if 2 * len(covered) < len(bands) else journal.note)(f"{overlap}.")
    return covered


def in_units_of(
    library: Library,
    bands: np.ndarray,
    values: np.ndarray,
    target: str,
    factor: float | None,
    journal: Journal,
) -> Library:
    """The library times `factor`, or else in the units of the target's `values`, which are on its `bands`."""
    if factor is None:
        factor = unit_factor(library.spectra[bands], values)
        if factor != 1:
            journal.warn(
                f"The spectra in {library.source} seem to be in other units than {target}, and were "
                f"multiplied by {factor:g}. Set the scale factor to override this; 1 leaves them as they are."
            )
    elif not 0 < factor < np.inf:
        raise InputError(f"The scale factor is {factor:g}. Give a number above 0, or leave it empty.")
    return replace(library, spectra=library.spectra * factor)
