"""Naming endmembers after the library spectra that are most like them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.base.errors import InputError
from ..core.base.progress import Progress, part, silent
from .resample import resample
from .spectra import Library, unique_names

GOOD_ANGLE = 5.0
"""Degrees. Just inside 0.1 radians, the customary bound of the spectral angle mapper for one material."""
FAIR_ANGLE = 10.0
"""Degrees. The paper's experiments count spectra that are further apart as different materials."""

# Over few bands, unrelated spectra are alike by chance. A match must span this many bands,
_FEWEST_BANDS = 3
# this share of the endmember's, which a library of the visible and near infrared alone just does,
_LEAST_SHARE = 1 / 4
# and this share of the library's widest overlap, so that the angles that compete are comparable. That goes
# for the bands and for the signal in them: without the visible, what is left of water is like anything dark.
_LEAST_SHARE_OF_WIDEST = 2 / 3


@dataclass(frozen=True, eq=False)
class Match:
    """A library spectrum, held against one endmember."""

    name: str
    angle: float
    """The spectral angle in degrees, over the bands that both have."""
    bands: int
    """How many bands both have."""
    quality: str
    """`good`, `fair` or `poor`. Too few bands make a match poor at any angle."""
    spectrum: np.ndarray
    """On the endmember's bands, in the library's units, with NaN where it has no value."""


def best_matches(
    endmembers: Library, library: Library, count: int, progress: Progress = silent
) -> list[list[Match]]:
    """For each endmember up to `count` matches, the best first."""
    bands = len(endmembers.spectra), endmembers.wavelengths, endmembers.widths
    library = resample(library, *bands, part(progress, 0, 0.5))
    matches = []
    for index, endmember in enumerate(endmembers.spectra.T):
        progress(0.5 + 0.5 * index / len(endmembers.names))
        matches.append(_ranked(endmember, library, count))
    if not any(matches):
        raise InputError(
            f"{library.source or 'The library'} overlaps fewer than two of the bands in which the endmembers "
            "have values. Use a library that covers their wavelengths."
        )
    return matches


def name_endmembers(names: Sequence[str], matches: Sequence[Sequence[Match]]) -> tuple[str, ...]:
    """Each endmember's best match, or its old name where that is poor. No two names are the same."""
    return unique_names(
        found[0].name if found and found[0].quality != "poor" else name for name, found in zip(names, matches)
    )


def _ranked(endmember: np.ndarray, library: Library, count: int) -> list[Match]:
    known = np.isfinite(endmember)
    values, shared = endmember[known], np.isfinite(library.spectra[known])
    spectra = np.where(shared, library.spectra[known], 0)
    overlaps, signals = shared.sum(axis=0), np.sqrt(values**2 @ shared)
    lengths = signals * np.linalg.norm(spectra, axis=0)
    angles = np.degrees(np.arccos(np.clip(values @ spectra / np.where(lengths > 0, lengths, 1), -1, 1)))
    fewest = max(_FEWEST_BANDS, _LEAST_SHARE * known.sum(), _LEAST_SHARE_OF_WIDEST * overlaps.max())
    enough = (overlaps >= fewest) & (signals >= _LEAST_SHARE_OF_WIDEST * signals.max())
    order = np.lexsort((angles, ~enough))
    return [
        Match(
            library.names[index],
            float(angles[index]),
            int(overlaps[index]),
            _quality(angles[index]) if enough[index] else "poor",
            library.spectra[:, index].copy(),
        )
        for index in order[overlaps[order] > 1][:count]
    ]


def _quality(angle: float) -> str:
    return "good" if angle <= GOOD_ANGLE else "fair" if angle <= FAIR_ANGLE else "poor"
