"""The paper's four measures of an unmixing (section 3), after optimal matching."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.products import product
from ..base.errors import InputError
from ..base.metrics import match_endmembers, spectral_angles

Blocks = Iterable[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Scores:
    """Errors by pair of endmembers. A measure is None where what it needs was not given.

    Attributes:
        estimated: Each pair's column among the estimated endmembers.
        reference: Each pair's column among the reference endmembers, ascending.
        angles: Each pair's spectral angle, in degrees.
        distances: Each pair's ‖m̂ − m‖.
        abundance_errors: Each pair's root-mean-square difference in abundance.
        rre: The relative reconstruction error.
    """

    estimated: np.ndarray
    reference: np.ndarray
    angles: np.ndarray
    distances: np.ndarray
    abundance_errors: np.ndarray | None = None
    rre: float | None = None

    @property
    def sad(self) -> float:
        return float(self.angles.mean())

    @property
    def endmember_error(self) -> float:
        """‖M̂ − M‖, the Frobenius norm."""
        return float(np.linalg.norm(self.distances))

    @property
    def abundance_rmse(self) -> float | None:
        """‖Ŝ − S‖ / √(np)."""
        return None if self.abundance_errors is None else float(np.sqrt(np.mean(self.abundance_errors**2)))


def score_endmembers(estimated: np.ndarray, reference: np.ndarray) -> Scores:
    """Pair d×q estimated with d×p reference endmembers, and score the min(p, q) pairs.

    >>> round(score_endmembers(np.array([[0.0, 1.0], [1.0, 1.0]]), np.eye(2)).sad, 6)
    22.5
    """
    ours, theirs = match_endmembers(estimated, reference)
    first, second = estimated[:, ours], reference[:, theirs]
    angles = np.diag(spectral_angles(first, second))
    return Scores(ours, theirs, angles, np.linalg.norm(first - second, axis=0))


def with_abundances(scores: Scores, blocks: Blocks) -> Scores:
    """The scores with the abundance errors, from blocks of q×n estimated and p×n reference abundances."""
    squares, pixels = np.zeros(len(scores.angles)), 0
    for estimated, reference in blocks:
        squares += np.square(estimated[scores.estimated] - reference[scores.reference], dtype=float).sum(
            axis=1
        )
        pixels += estimated.shape[1]
    if not pixels:
        raise _no_common_pixel()
    return replace(scores, abundance_errors=np.sqrt(squares / pixels))


def reconstruction_error(endmembers: np.ndarray, blocks: Blocks) -> float:
    """‖Y − M̂Ŝ‖ / ‖Y‖, from blocks of d×n pixels and their q×n abundances.

    The paper prints the numerator squared, but its Table 1 holds this ratio.
    """
    misfit = energy = 0.0
    for pixels, abundances in blocks:
        misfit += np.square(pixels - product(endmembers, abundances), dtype=float).sum()
        energy += np.square(pixels, dtype=float).sum()
    if not energy:
        raise _no_common_pixel()
    return float(np.sqrt(misfit / energy))


def _no_common_pixel() -> InputError:
    return InputError("No pixel holds data in both rasters. Give rasters that cover the same area.")
