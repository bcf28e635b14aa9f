"""The Cholesky factorisation of a matrix of a few rows, where a call to LAPACK would cost more than the work.

Each function works in place, on the leading `size` rows and columns.
"""

import math

from numpy.typing import NDArray

from vfmodels.numerics.jit import lean_kernel


@lean_kernel
def cholesky(matrix: NDArray, size: int) -> float:
    """Replace the lower triangle by the factor L. Returns the matrix's log-determinant."""
    product = 1.0
    for row in range(size):
        for column in range(row + 1):
            value = matrix[row, column]
            for inner in range(column):
                value -= matrix[row, inner] * matrix[column, inner]
            matrix[row, column] = math.sqrt(value) if row == column else value / matrix[column, column]
        product *= matrix[row, row]
    return 2 * math.log(product)


@lean_kernel
def forward_solve(lower: NDArray, values: NDArray, size: int) -> None:
    """Replace `values` by L⁻¹·values."""
    for row in range(size):
        for column in range(row):
            values[row] -= lower[row, column] * values[column]
        values[row] /= lower[row, row]


@lean_kernel
def back_solve(lower: NDArray, values: NDArray, size: int) -> None:
    """Replace `values` by L⁻ᵀ·values."""
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            values[row] -= lower[column, row] * values[column]
        values[row] /= lower[row, row]
