"""Large matrix products that are fast inside QGIS too.

QGIS on Linux loads GSL's plain-loop CBLAS before Python starts. NumPy's `@` binds to it, and runs at a
tenth of its speed or less. SciPy calls BLAS by its Fortran names, which lead to the tuned library.
"""

from __future__ import annotations

import numpy as np

_SERIAL_WORK = 2**18  # up to this many multiplications, OpenBLAS keeps a product on the calling thread


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`left @ right` for matrices.

    >>> product(np.array([[1.0, 2.0]]), np.array([[3.0, 0.0], [4.0, 1.0]]))
    array([[11.,  2.]])
    """
    from scipy.linalg import blas

    if not (left.size and right.size):
        return left @ right
    gemm = blas.sgemm if np.result_type(left, right) == np.float32 else blas.dgemm
    # BLAS is column-major, so it is asked for the transpose, with each factor as it lies in memory.
    first, second = (
        matrix.T if matrix.strides[0] >= matrix.strides[1] else matrix for matrix in (right, left)
    )
    return gemm(1, first, second, trans_a=first is right, trans_b=second is left).T


def serial_product(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`rows @ matrix` for many rows, in pieces that are too small for BLAS's threads.

    Blocks of pixels are solved on a thread each, and BLAS's own threads would make them wait on each other.
    """
    step = max(16, _SERIAL_WORK // matrix.size)
    return np.vstack(
        [product(rows[start : start + step], matrix) for start in range(0, len(rows) or 1, step)]
    )
