"""Absorption features: what is left of a spectrum's logarithm once its broad shape is taken off."""

from __future__ import annotations

import numpy as np

from ..core.algebra.products import product

# In an image these ranges show the air and the ends of the detectors more than the ground.
_DOUBTFUL = ((0, 450), (755, 772), (1340, 1460), (1790, 1970), (2450, np.inf))
# In nanometres: finer bands are averaged, and the broad shape is a line fitted under a Gaussian.
_CELL, _SIGMA = 5, 50
# As a share of the spectrum's level. It keeps the logarithm from magnifying the noise of dark bands.
_LIFT = 0.3
# A band shows a feature only against neighbours of this much weight, which a multispectral one lacks.
_LEAST_SUPPORT = 3
_FEWEST_CELLS = 20
# Ripples of less than this are rounding.
_FAINTEST = 1e-4


def trusted_bands(wavelengths: np.ndarray) -> np.ndarray:
    return ~np.any([(low < wavelengths) & (wavelengths < high) for low, high in _DOUBTFUL], axis=0)


def feature_angles(first: np.ndarray, second: np.ndarray, wavelengths: np.ndarray | None) -> np.ndarray:
    """The p×m angles in degrees between the features of d×p and of d×m spectra, which may hold NaN.

    An angle is NaN where the bands are too few to show features, or where a spectrum has none.
    """
    angles = np.full((first.shape[1], second.shape[1]), np.nan)
    if wavelengths is None:
        return angles
    bands = trusted_bands(wavelengths) & np.isfinite(first).any(axis=1) & np.isfinite(second).any(axis=1)
    if bands.sum() < _FEWEST_CELLS:
        return angles
    (ours, in_ours), (theirs, in_theirs) = (
        _features(each[bands], wavelengths[bands]) for each in (first, second)
    )
    cells = product(in_ours.T, in_theirs)
    own, other = product(ours.T**2, in_theirs), product(in_ours.T, theirs**2)
    telling = (cells >= _FEWEST_CELLS) & (np.minimum(own, other) > cells * _FAINTEST**2)
    cosines = product(ours.T, theirs)[telling] / np.sqrt((own * other)[telling])
    angles[telling] = np.degrees(np.arccos(np.clip(cosines, -1, 1)))
    return angles


def _features(spectra: np.ndarray, wavelengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The features in each cell, and 1 where a cell has one. Both are 0 elsewhere."""
    centers, values, known = _in_cells(spectra, wavelengths)
    level = np.sqrt((values**2).sum(axis=0) / np.maximum(known.sum(axis=0), 1))
    logarithms = known * np.log(np.maximum(values, 0) / np.where(level > 0, level, 1) + _LIFT)
    broad, support = _local_lines(centers, logarithms, known)
    known = known * (support >= _LEAST_SUPPORT)
    return known * (logarithms - broad), known


def _in_cells(spectra: np.ndarray, wavelengths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells' centres, the mean in each, and 1 where there is one."""
    cells, cell_of = np.unique(wavelengths // _CELL, return_inverse=True)
    members = (cell_of == np.arange(len(cells))[:, None]).astype(float)
    counts = product(members, np.isfinite(spectra).astype(float))
    means = product(members, np.nan_to_num(spectra)) / np.maximum(counts, 1)
    return members @ wavelengths / members.sum(axis=1), means, (counts > 0).astype(float)


def _local_lines(centers: np.ndarray, values: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fitted lines, and the weight behind each. A local mean would take a gap's edge for a feature."""
    offsets = (centers - centers[:, None]) / _SIGMA
    kernel = np.exp(-(offsets**2) / 2)
    weight, first, second = (product(kernel * offsets**power, known) for power in range(3))
    total, moment = product(kernel, values), product(kernel * offsets, values)
    # A little ridge on the slope, for a cell that stands alone.
    second += 0.05 * weight
    determinant = weight * second - first**2
    return (second * total - first * moment) / np.where(determinant > 0, determinant, 1), weight
