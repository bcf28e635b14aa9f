"""Exact draws from the conditionals that conjugate priors give: normal and inverse Wishart.

Rue (2001), "Fast sampling of Gaussian Markov random fields", JRSS B 63, for the canonical form.
Smith and Hocking (1972), "Wishart variate generator", Applied Statistics 21, for Bartlett's decomposition.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.linalg import lapack

from vfmodels.numerics.jit import kernel, lean_kernel
from vfmodels.numerics.linalg.cholesky import back_solve, cholesky, forward_solve


@lean_kernel
def draw_scalar_normal(rng: Generator, precision: float, linear: float) -> float:
    """A draw with density ∝ exp(linear·x − precision·x² / 2)."""
    return linear / precision + rng.standard_normal() / math.sqrt(precision)


@lean_kernel
def draw_normal(rng: Generator, precision: NDArray, linear: NDArray, size: int) -> None:
    """Replace `linear` by a draw with density ∝ exp(linearᵀx − xᵀ·precision·x / 2). Destroys `precision`."""
    cholesky(precision, size)
    forward_solve(precision, linear, size)
    for row in range(size):
        linear[row] += rng.standard_normal()
    back_solve(precision, linear, size)


@kernel
def draw_precision_rows(
    rng: Generator, degrees: float, scale: NDArray, first: int, precision: NDArray
) -> None:
    """Add to `precision` the terms `first`, `first` + 1, ... of the inverse of an InvWishart(degrees, scale).

    Term k is the regression of component k on those before it, and the terms are independent.
    Destroys `scale`.
    """
    size = len(scale)
    cholesky(scale, size)
    term = np.empty(size)
    for last in range(first, size):
        for row in range(last):
            term[row] = rng.standard_normal()
        term[last] = math.sqrt(2 * rng.standard_gamma((degrees - size + last + 1) / 2))
        back_solve(scale, term, last + 1)
        for row in range(last + 1):
            for column in range(last + 1):
                precision[row, column] += term[row] * term[column]


def draw_large_normal(rng: Generator, precision: NDArray, linear: NDArray) -> NDArray:
    """`draw_normal` on LAPACK, for hundreds of rows or a stack of matrices. Destroys a single `precision`."""
    noise = rng.standard_normal(linear.shape)
    if precision.ndim > 2:
        perturbed = linear[..., None] + np.linalg.cholesky(precision) @ noise[..., None]
        return np.linalg.solve(precision, perturbed)[..., 0]
    lower, failed = lapack.dpotrf(precision.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The precision is not positive definite.")
    whitened, _ = lapack.dtrtrs(lower, linear, lower=True)
    draw, _ = lapack.dtrtrs(lower, whitened + noise, lower=True, trans=1)
    return draw
