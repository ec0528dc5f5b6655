"""Finding pixels that resemble no other. This is not in the paper.

One such pixel can take a vertex of the simplex. A rare material is unusual too, but its pixels resemble
each other.
"""

from __future__ import annotations

import numpy as np

from ..algebra.chunks import chunks
from ..algebra.products import product, triangular_product
from ..base.progress import Progress, part, silent
from .noise import Components

_COMPANIONS = 3  # a spectrum that four pixels share is no accident
_MOST_COMPARED = 1000  # pixels of each kind, usual and unusual, among which companions are sought


def find_strays(
    pixels: np.ndarray, components: Components, rng: np.random.Generator, progress: Progress = silent
) -> np.ndarray:
    """Which of the d×n pixels are unusual, and far from their nearest neighbours too."""
    is_stray = np.zeros(pixels.shape[1], bool)
    is_unusual = unusual_pixels(pixels, components, part(progress, 0, 0.7))
    if len(is_stray) < 10 * _COMPANIONS or not is_unusual.any():
        return is_stray
    suspects = np.flatnonzero(is_unusual)
    ordinary = rng.permutation(len(is_stray))[:_MOST_COMPARED]
    compared = np.union1d(ordinary, rng.permutation(suspects)[:_MOST_COMPARED])
    typical = np.quantile(isolation(pixels, ordinary[:300], compared, components.mean)[0], 0.9)
    gaps, reaches = isolation(pixels, suspects, compared, components.mean, part(progress, 0.7, 1))
    # Pixels thin out towards a vertex, so a gap also has to be wide for how far out it lies.
    is_stray[suspects] = gaps > np.maximum(2 * typical, reaches / 4)
    return is_stray


def unusual_pixels(pixels: np.ndarray, components: Components, progress: Progress = silent) -> np.ndarray:
    """Whose squared Mahalanobis distance lies six of its deviations, √(2d), above the median."""
    bands, total = pixels.shape
    if components.pixels < 2 * bands:
        return np.ones(total, bool)  # each pixel then has a dimension nearly to itself
    # A rotation keeps the distances, and makes the whitening triangular.
    whitening = np.asfortranarray(np.linalg.qr(components.projector(bands), "r"), pixels.dtype)
    mean = components.mean[:, None].astype(pixels.dtype)
    squares = np.empty(total)
    for chunk in chunks(total, bands, progress):
        white = triangular_product(whitening, pixels[:, chunk] - mean)
        squares[chunk] = np.einsum("ij,ij->j", white, white)
    return squares > np.median(squares) + 6 * np.sqrt(2 * bands)


def isolation(
    pixels: np.ndarray, asked: np.ndarray, compared: np.ndarray, mean: np.ndarray, progress: Progress = silent
) -> tuple[np.ndarray, np.ndarray]:
    """For the `asked` pixels: the distance to the third nearest other among `compared`, and to the mean."""
    others = pixels[:, compared] - mean[:, None]
    gaps, reaches = np.empty(len(asked)), np.empty(len(asked))
    for chunk in chunks(len(asked), len(compared), progress):
        these = pixels[:, asked[chunk]] - mean[:, None]
        reaches[chunk] = np.sum(these**2, axis=0)
        squares = reaches[chunk, None] - 2 * product(these.T, others) + np.sum(others**2, axis=0)
        squares[asked[chunk, None] == compared] = np.inf
        gaps[chunk] = np.partition(squares, _COMPANIONS - 1, axis=1)[:, _COMPANIONS - 1]
    return np.sqrt(np.maximum(gaps, 0)), np.sqrt(reaches)
