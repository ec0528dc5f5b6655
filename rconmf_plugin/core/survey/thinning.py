"""Choosing the pixels that an iteration works on."""

from __future__ import annotations

import numpy as np

SAMPLE_SIZE = 2**16
"""Statistics come from this many pixels at most."""


def random_columns(total: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """At most `size` of `total` indices, ascending."""
    return np.sort(rng.choice(total, min(size, total), replace=False))


def thin(points: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """The indices of about `size` of the whitened r×n points: random ones, and those of rare materials."""
    squares = np.einsum("ij,ij->j", points, points)
    farthest = np.argsort(squares)[-size // 50 :]
    # A pure pixel of a material with the share s lies at a squared distance of about 1 / s.
    rare = farthest[squares[farthest] > size / 50 + 10 * len(points)]
    return np.union1d(random_columns(points.shape[1], size, rng), rare)
