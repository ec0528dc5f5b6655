"""A second start for the refinement, where a material hides in the noise. This is not in the paper.

A material that is nearly a mixture of the others adds no axis of its own, so the anchor can miss it. One
vertex then serves two materials while another falls idle. Moving the idle one beside the busy one parts them.
"""

from __future__ import annotations

import numpy as np

from ..algebra.least_squares import nearest_in_simplex, simplex_weights
from ..base.progress import Progress, part
from .refine import RARE, refine

_FAINT = 0.5  # of an axis's spread: with this much noise, an extreme pixel on it is an accident
_NO_WORSE = 0.5  # noise variances: less than any material that stands above the floor explains


def refine_with_split(
    points: np.ndarray, vertices: np.ndarray, noise: np.ndarray, held: int, progress: Progress
) -> tuple[np.ndarray, bool]:
    """As `refine`, and once more after a split if a vertex has fallen idle."""
    if noise.max() < _FAINT:
        return refine(points, vertices, noise, held, progress)
    first = refine(points, vertices, noise, held, part(progress, 0, 0.7))
    shares, misfit = _use(points, first[0], noise)
    if shares.min() > RARE * np.median(shares) or shares.argmin() < held:
        return first
    start = split_busiest(points, first[0], int(shares.argmin()), noise)
    second = refine(points, start, noise, held, part(progress, 0.7, 1))
    new_shares, new_misfit = _use(points, second[0], noise)
    # An idle vertex may be a rare material, whose loss shows in the misfit.
    return second if new_shares.min() > shares.min() and new_misfit < misfit + _NO_WORSE else first


def split_busiest(points: np.ndarray, vertices: np.ndarray, idle: int, noise: np.ndarray) -> np.ndarray:
    """The vertices, with the `idle` one moved to the purest point of the one that is used most."""
    weights = simplex_weights(np.delete(vertices, idle, axis=1) / noise[:, None], points / noise[:, None])
    moved = vertices.copy()
    moved[:, idle] = points[:, weights[weights.sum(axis=1).argmax()].argmax()]
    return moved


def _use(points: np.ndarray, vertices: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, float]:
    """Each vertex's mean abundance, and the mean squared misfit in units of the noise."""
    weights, misfit = nearest_in_simplex(vertices / noise[:, None], points / noise[:, None])
    return weights.mean(axis=1), float(np.sum(misfit**2) / points.shape[1])
