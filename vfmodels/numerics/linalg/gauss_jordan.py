"""Inverses of small positive definite matrices, in place. At these sizes LAPACK takes longer."""

import numpy as np
from numpy.typing import NDArray

from vfmodels.numerics.jit import kernel, lean_kernel


@lean_kernel
def eliminate(matrix: NDArray, pivot: int, first_row: int, last_row: int, row: NDArray) -> float:
    """One step of Gauss-Jordan inversion on a range of rows. Returns the pivot; `row` gets its row."""
    size = len(matrix)
    value = matrix[pivot, pivot]
    matrix[pivot, pivot] = 1.0
    reciprocal = 1 / value
    for column in range(size):
        row[column] = matrix[pivot, column] * reciprocal
    for other in range(first_row, last_row):
        factor = matrix[other, pivot]
        if other != pivot and factor != 0:
            matrix[other, pivot] = 0.0
            for column in range(size):
                matrix[other, column] -= factor * row[column]
    for column in range(size):
        matrix[pivot, column] = row[column]
    return value


@kernel
def invert(matrix: NDArray, root: bool) -> float:
    """Replace L·Lᵀ by its inverse, or if `root` by the lower triangular L⁻¹.

    Returns the log-determinant, which is NaN unless the matrix is positive definite.
    """
    return _invert(matrix, root, np.empty((4, len(matrix))), np.empty(len(matrix)))


@lean_kernel
def _invert(matrix: NDArray, root: bool, panel: NDArray, pivots: NDArray) -> float:
    size = len(matrix)
    # Four pivots are applied in one pass over the other rows, since the passes take most of the time.
    for k in range(0, size, 4):
        end = min(k + 4, size)
        whole = end == k + 4
        for pivot in range(k, end):
            first = pivot + 1 if root else k if whole else 0
            pivots[pivot] = eliminate(matrix, pivot, first, end, panel[pivot - k])
        if not whole:
            break
        p01, p02, p03 = panel[0, k + 1], panel[0, k + 2], panel[0, k + 3]
        p12, p13, p23 = panel[1, k + 2], panel[1, k + 3], panel[2, k + 3]
        for i in range(3):
            for j in range(i + 1, 4):
                panel[i, k + j] = 0.0
        for i in range(end if root else 0, size):
            f0 = matrix[i, k]
            f1 = matrix[i, k + 1] - f0 * p01
            f2 = matrix[i, k + 2] - f0 * p02 - f1 * p12
            f3 = matrix[i, k + 3] - f0 * p03 - f1 * p13 - f2 * p23
            if k <= i < end:
                continue
            matrix[i, k] = matrix[i, k + 1] = matrix[i, k + 2] = matrix[i, k + 3] = 0.0
            for j in range(size):
                matrix[i, j] -= (f0 * panel[0, j] + f1 * panel[1, j]) + (f2 * panel[2, j] + f3 * panel[3, j])

    log_determinant = 0.0
    for i in range(size):
        log_determinant += np.log(pivots[i])
        if root:
            scale = np.sqrt(pivots[i])
            for j in range(size):
                matrix[i, j] = matrix[i, j] * scale if j <= i else 0.0
    return log_determinant
