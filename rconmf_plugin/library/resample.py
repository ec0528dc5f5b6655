"""Putting spectra on other bands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.base.errors import InputError
from ..core.base.progress import Progress, part, silent
from ..files.text import Warn
from .response import ROUNDING, Samples, band_widths
from .spectra import Library, check_size


def resample(
    library: Library,
    band_count: int,
    wavelengths: np.ndarray | None,
    widths: np.ndarray | None,
    progress: Progress = silent,
) -> Library:
    """The library on the target's bands, with NaN where a spectrum does not cover a band.

    Where either side lacks wavelengths, bands are matched by number.
    """
    source, bands = library.source or "The library", len(library.spectra)
    if library.wavelengths is None or wavelengths is None:
        if bands != band_count:
            lacking = "it has no wavelengths" if library.wavelengths is None else "those have no wavelengths"
            raise InputError(
                f"{source} has {bands} bands, which cannot be matched to the {band_count} that it is applied "
                f"to, because {lacking}. Give both wavelengths, or the same bands."
            )
        return library if wavelengths is None else replace(library, wavelengths=wavelengths, widths=widths)
    check_size(source, band_count, len(library.names))
    spectra = _spectra_on(library, library.wavelengths, wavelengths, widths, progress)
    if np.isnan(spectra).all():
        raise InputError(
            f"{source} overlaps none of the bands: its wavelengths run {_span(library.wavelengths)}, and "
            f"theirs {_span(wavelengths)}. Use a library that has values there, or check the wavelength unit."
        )
    return replace(library, spectra=spectra, wavelengths=wavelengths, widths=widths)


def on_common_bands(parts: Sequence[Library], source: str, warn: Warn, progress: Progress) -> Library:
    """One library from several that may each have their own bands and fields."""
    groups: dict[int | bytes, list[int]] = {}
    for index, each in enumerate(parts):
        bands = len(each.spectra) if each.wavelengths is None else each.wavelengths.tobytes()
        groups.setdefault(bands, []).append(index)
    names = tuple(name for each in parts for name in each.names)
    attributes = _joined_attributes(parts)
    if len(groups) == 1:
        spectra = np.hstack([each.spectra for each in parts])
        return replace(parts[0], names=names, spectra=spectra, attributes=attributes)
    grids = [grid for members in groups.values() if (grid := parts[members[0]].wavelengths) is not None]
    if len(grids) < len(groups):
        lacking = next(each for each in parts if each.wavelengths is None)
        raise InputError(
            f"{source}: the spectra are on different bands, and some have no wavelengths to line them up by, "
            f"such as '{lacking.source or lacking.names[0]}'. Give them wavelengths, or keep them apart."
        )
    common = _common_wavelengths(grids, part(progress, 0, 0))
    check_size(source, len(common), len(names))
    spectra = np.empty((len(common), len(names)))
    owners = np.repeat(np.arange(len(parts)), [len(each.names) for each in parts])
    for number, (grid, members) in enumerate(zip(grids, groups.values())):
        stretch = part(progress, number / len(grids), (number + 1) / len(grids))
        group = Library((), np.hstack([parts[index].spectra for index in members]))
        spectra[:, np.isin(owners, members)] = _spectra_on(group, grid, common, None, stretch)
    warn(f"{source}: the spectra are on {len(groups)} different sets of bands, and were put on the finest.")
    return Library(names, spectra, common, attributes=attributes)


def _joined_attributes(parts: Sequence[Library]) -> dict[str, tuple[str, ...]]:
    """Fields that differ only in letter case are one. A part that lacks a field has it empty."""
    spellings: dict[str, str] = {}
    own = [
        {spellings.setdefault(field.casefold(), field): texts for field, texts in each.attributes.items()}
        for each in parts
    ]
    return {
        field: tuple(
            text for each, fields in zip(parts, own) for text in fields.get(field, ("",) * len(each.names))
        )
        for field in spellings.values()
    }


def _common_wavelengths(grids: Sequence[np.ndarray], progress: Progress) -> np.ndarray:
    """The finest grid, and the others' wavelengths where it has a gap or ends."""
    common, *coarser = sorted(grids, key=lambda grid: float(np.median(band_widths(grid))))
    for grid in coarser:
        progress(0)
        samples = Samples(common, np.ones((len(common), 1)), None)
        common = np.union1d(common, [center for center in grid if np.isnan(samples.at(center, 0)[0])])
    return common


def _spectra_on(
    library: Library, own: np.ndarray, centers: np.ndarray, widths: np.ndarray | None, progress: Progress
) -> np.ndarray:
    if own.shape == centers.shape and np.all(np.abs(own - centers) <= ROUNDING):
        return library.spectra
    samples = Samples(own, library.spectra, library.widths)
    spectra = np.empty((len(centers), library.spectra.shape[1]))
    for band, width in enumerate(band_widths(centers, widths)):
        progress(band / len(centers))
        spectra[band] = samples.at(centers[band], width)
    return spectra


def _span(wavelengths: np.ndarray) -> str:
    return f"from {wavelengths.min():g} to {wavelengths.max():g} nm"
