"""Guessing the supports of many pixels, so that the exact solver needs about two rounds.

The guess is ADMM in Douglas and Rachford's form, in single precision. Its one vector holds a variable
where it is positive, and its scaled multiplier where it is negative. A step is one product for all pixels.
"""

from __future__ import annotations

import numpy as np

from .chunks import chunks
from .products import add_product, block_product
from .small_systems import inverse_of

_STEPS = 18
_KEPT = 0.05  # of the last vector in each step, which damps the swinging of dependent spectra
_PILOT_PIXELS, _PILOT_ROUNDS, _PILOT_STEPS = 128, 3, 12
_FIRST_PENALTY, _PENALTY_RANGE = 0.03, (1e-6, 1e3)
_BALANCE = 0.6


def guess_supports(gram: np.ndarray, linear: np.ndarray, sum_to_one: bool) -> np.ndarray:
    """Whether each variable seems positive, for the n×q vectors b in `linear`. G's diagonal is about one."""
    pilot, penalties = linear[:: len(linear) // _PILOT_PIXELS + 1], _FIRST_PENALTY * (np.diag(gram) + 1)
    for _ in range(_PILOT_ROUNDS):
        penalties = _balanced(penalties, _iterate(gram, pilot, sum_to_one, penalties, _PILOT_STEPS))
    return _iterate(gram, linear, sum_to_one, penalties, _STEPS) > 0


def _balanced(penalties: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The steps converge soonest where variables and their scaled multipliers are of one size."""
    vectors = np.nan_to_num(vectors).astype(float)
    values, multipliers = np.maximum(vectors, 0), np.maximum(-vectors, 0)
    if not (values.any() and multipliers.any()):
        return penalties
    sizes = (multipliers.sum(axis=0) + multipliers[vectors < 0].mean()) / (np.sum(vectors < 0, axis=0) + 1)
    # A variable that is much in use gets a lighter penalty, and moves faster.
    use = np.sqrt(values.mean(axis=0) / values.mean() + 0.05)
    return np.clip(_BALANCE * penalties * sizes / np.median(values[vectors > 0]) / use, *_PENALTY_RANGE)


def _iterate(
    gram: np.ndarray, linear: np.ndarray, sum_to_one: bool, penalties: np.ndarray, steps: int
) -> np.ndarray:
    inverse, offset = inverse_of(gram + np.diag(penalties)), np.zeros(len(gram))
    if sum_to_one:
        offset = inverse.sum(axis=0) / inverse.sum()
        inverse -= np.outer(inverse.sum(axis=0), offset)
    reflection = (1 - _KEPT) * (2 * penalties[:, None] * inverse - np.eye(len(gram)))
    reflection = reflection.astype(np.float32, order="C")
    # A guess may overflow, since the exact rounds mend it.
    with np.errstate(all="ignore"):
        vectors = block_product(linear.astype(np.float32), inverse.astype(np.float32))
        vectors += offset.astype(np.float32)
        for chunk in chunks(len(vectors), len(gram)):
            part = vectors[chunk]
            constant, sizes = 2 * (1 - _KEPT) * part, np.empty_like(part)
            for _ in range(steps):
                add_product(part, np.abs(part, out=sizes), reflection, _KEPT)
                part += constant
    return vectors
