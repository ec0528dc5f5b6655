"""Many small linear systems at once, with the systems along the last axis.

NumPy's own solvers wake all of OpenBLAS's threads for every small matrix, which can cost 30 times the work.
"""

from __future__ import annotations

import numpy as np


def inverses_of(matrices: np.ndarray) -> np.ndarray:
    """Of k×k×n matrices, by Gauss-Jordan elimination without pivoting."""
    inverses = matrices.copy()
    for step in range(len(inverses)):
        column = inverses[:, step].copy()
        inverses[:, step] = 0
        inverses[step, step] = 1
        row = inverses[step] / column[step]
        inverses -= column[:, None] * row
        inverses[step] = row
    return inverses


def solve_subsystems(
    system: np.ndarray, indices: np.ndarray, is_real: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """Solve by LDLᵀ the n subsystems of a symmetric matrix that k×n `indices` pick, for k×n targets."""
    size, count = indices.shape
    lower, inverse_pivots = np.empty((size, size, count)), np.zeros((size, count))
    solution, starts = targets.copy(), indices * len(system)
    for step in range(size):
        # `lower[j, i]` is (LD)ᵢⱼ.
        factors = lower[:step, step] * inverse_pivots[:step]
        column = system.take(starts[step] + indices[step:])
        column -= np.einsum("jin,jn->in", lower[:step, step:], factors)
        solution[step] -= np.einsum("jn,jn->n", solution[:step], factors)
        lower[step, step:] = column
        np.divide(1, column[0], out=inverse_pivots[step], where=is_real[step])
    for step in reversed(range(size)):
        solution[step] -= np.einsum("in,in->n", lower[step, step + 1 :], solution[step + 1 :])
        solution[step] *= inverse_pivots[step]
    return solution
