"""Guessing the supports of many pixels, so that the exact solver needs about two rounds.

The guess is ADMM in Douglas and Rachford's form, in single precision. Its one vector holds a variable
where it is positive, and its scaled multiplier where it is negative. A step is one product for all pixels.
"""

from __future__ import annotations

import numpy as np

from .chunks import chunks
from .products import add_product, product, serial_product

_STEPS = 28
_KEPT = 0.05  # of the last vector in each step, which damps the swinging of dependent spectra
_PILOT_PIXELS, _PILOT_ROUNDS, _PILOT_STEPS = 64, 3, 12
_FIRST_PENALTY, _PENALTY_RANGE = 0.03, (1e-5, 1e2)
_BALANCE = 1.5


class Guesser:
    """For the problem of `NonnegativeSolver`, with a q×q `gram` whose diagonal is about one."""

    def __init__(self, gram: np.ndarray, sum_to_one: bool) -> None:
        # Long spectra take short steps.
        units = 1 / np.sqrt(np.diag(gram) + 1)
        scaled, moves = gram * np.outer(units, units), np.eye(len(gram))
        self._origin = np.zeros(len(gram))
        if sum_to_one:
            self._origin = units / np.sum(units**2)
            moves = np.linalg.qr(units[:, None], mode="complete")[0][:, 1:]
        curvatures, axes = np.linalg.eigh(product(product(moves.T, scaled), moves))
        self._curvatures, self._axes = np.maximum(curvatures, 0), product(moves, axes)
        self._units, self._slope = units, np.einsum("ij,j->i", scaled, self._origin)

    @property
    def rank(self) -> int:
        """In how many directions the variables can move and change the fit."""
        return int(np.sum(self._curvatures > 1e-10))

    def __call__(self, linear: np.ndarray) -> np.ndarray:
        """Whether each variable seems to be positive, for the n×q vectors b in `linear`."""
        # The steps converge soonest where variables and multipliers are of one size, so a few pixels try.
        pilot, penalty = linear[:: len(linear) // _PILOT_PIXELS + 1], _FIRST_PENALTY
        for _ in range(_PILOT_ROUNDS):
            vectors = self._iterate(pilot, penalty, _PILOT_STEPS)
            if vectors.min() < 0 < vectors.max():
                penalty *= _BALANCE * np.median(-vectors[vectors < 0]) / vectors[vectors > 0].mean()
            penalty = np.clip(penalty, *_PENALTY_RANGE)
        return self._iterate(linear, penalty, _STEPS) > 0

    def _iterate(self, linear: np.ndarray, penalty: float, steps: int) -> np.ndarray:
        inverse = serial_product(self._axes / (self._curvatures + penalty), self._axes.T)
        reflection = ((1 - _KEPT) * (2 * penalty * inverse - np.eye(len(inverse)))).astype(np.float32)
        offset = self._origin - np.einsum("ij,j->i", inverse, self._slope)
        starts = serial_product(linear, self._units[:, None] * inverse) + offset
        vectors = np.clip(starts, -1e20, 1e20, out=starts).astype(np.float32)
        for chunk in chunks(len(vectors), len(inverse)):
            part = vectors[chunk]
            constant, sizes = 2 * (1 - _KEPT) * part, np.empty_like(part)
            for _ in range(steps):
                add_product(part, np.abs(part, out=sizes), reflection, _KEPT)
                part += constant
        return vectors
