"""CSUNSAL: row-sparse least squares on the simplex, by ADMM (doi:10.1109/TGRS.2013.2240001)."""

from __future__ import annotations

import numpy as np

from ..algebra.products import product


def csunsal(
    gram: np.ndarray,
    linear: np.ndarray,
    weight: float,
    start: np.ndarray,
    steps: int = 100,
    tolerance: float = 1e-4,
) -> np.ndarray:
    """Minimise ½ tr(XᵀGX) − tr(BᵀX) + weight · ‖X‖₂,₁ over q×n X whose columns lie in the simplex.

    X is split in two: one copy fits the data and sums to one, the other is nonnegative and row-sparse.
    It stops when they agree and rest, within `tolerance` as a root mean square.
    """
    count = len(gram)
    centring = np.eye(count) - 1 / count
    penalty = np.trace(centring @ gram) / count or 1.0
    inverse = np.linalg.inv(gram + penalty * np.eye(count))
    offset = inverse.sum(axis=1, keepdims=True) / inverse.sum()
    inverse -= offset * inverse.sum(axis=0)
    fixed, inverse = product(inverse, linear) + offset, penalty * inverse

    sparse, multiplier = start, np.zeros_like(start)
    for _ in range(steps):
        fitted = fixed + product(inverse, sparse - multiplier)
        previous, sparse = sparse, shrink_rows(np.maximum(fitted + multiplier, 0), weight / penalty)
        gap = fitted - sparse
        multiplier += gap
        if (
            tolerance
            and max(np.linalg.norm(gap), np.linalg.norm(sparse - previous)) < tolerance * gap.size**0.5
        ):
            break
    sums = sparse.sum(axis=0)
    return np.divide(sparse, sums, out=start.copy(), where=sums > 0)


def shrink_rows(matrix: np.ndarray, threshold: float) -> np.ndarray:
    """The proximal map of threshold · ‖·‖₂,₁: each row is shortened by `threshold`, at most to zero."""
    lengths = np.sqrt(np.einsum("ij,ij->i", matrix, matrix))[:, None]
    return matrix * (np.maximum(lengths - threshold, 0) / np.where(lengths > 0, lengths, 1))
