"""Comparing spectra."""

from __future__ import annotations

import numpy as np


def unit_length(spectra: np.ndarray) -> np.ndarray:
    """The columns scaled to length one. A column of zeros stays zero."""
    lengths = np.linalg.norm(spectra, axis=0)
    return spectra / np.where(lengths > 0, lengths, 1)


def spectral_angles(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The m×k spectral angle distances (SAD), in degrees, between d×m and d×k spectra.

    >>> spectral_angles(np.array([[1.0], [0.0]]), np.array([[3.0, 0.0], [3.0, 2.0]])).round(6)
    array([[45., 90.]])
    """
    cosines = unit_length(first.astype(float)).T @ unit_length(second.astype(float))
    return np.degrees(np.arccos(np.clip(cosines, -1, 1)))


def match_endmembers(estimated: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairing of least total angle: columns of `estimated`, and theirs in `reference`, ascending."""
    from scipy.optimize import linear_sum_assignment

    in_reference, in_estimated = linear_sum_assignment(spectral_angles(reference, estimated))
    return in_estimated, in_reference


def highest_fractions(abundances: np.ndarray) -> np.ndarray:
    """How much of each material its purest pixels hold: the third most, since noise flatters the first."""
    return np.sort(abundances, axis=1)[:, -min(3, abundances.shape[1])]
