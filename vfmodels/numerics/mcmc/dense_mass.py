"""Hamiltonian Monte Carlo with a dense mass matrix, for a density that is written in Python.

In the eigenvectors of the mass matrix the mass is diagonal, so this is `hmc` on a rotated density.

Neal (2011), "MCMC using Hamiltonian dynamics", Handbook of Markov Chain Monte Carlo, section 5.4.1.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from vfmodels.numerics.mcmc.hmc import Trajectory, hmc, trajectory


class Mass(NamedTuple):
    """The matrix basis · diag(eigenvalues) · basisᵀ. Each row of a position may have its own eigenvalues."""

    eigenvalues: NDArray
    basis: NDArray


class Evaluation(NamedTuple):
    """A density at a position, by row, and whatever its caller would not want to compute again."""

    log_density: Any
    gradient: NDArray
    by_product: Any = None


class Transition(NamedTuple):
    outcome: np.recarray  # by row, as in `Trajectory`
    proposal: NDArray
    by_product: Any  # at the proposal


def mass_from_curvatures(curvatures: Sequence[NDArray], least: float) -> Mass:
    """The mean of the later half of these negative Hessians, with no eigenvalue below `least`.

    This suits a move within Gibbs, where the covariance of the draws is not that of the conditional.
    """
    eigenvalues, basis = np.linalg.eigh(np.mean(curvatures[len(curvatures) // 2 :], axis=0))
    return Mass(np.maximum(np.abs(eigenvalues), least), basis)


def dense_hmc(
    rng: Generator,
    density: Callable[[NDArray], Evaluation],
    start: NDArray,
    mass: Mass,
    *,
    step: ArrayLike,
    leapfrogs: int,
) -> Transition:
    """Propose a move from a vector, or from each row of a matrix. The caller takes what is accepted.

    A density that overflows, or whose linear algebra fails, makes the trajectory diverge.
    """
    path = trajectory(*np.atleast_2d(start).shape)
    path.scale[:], path.step[:] = mass.eigenvalues**-0.5, step
    position, by_product = start, None

    def evaluate(path: Trajectory) -> None:
        nonlocal position, by_product
        position = start + (path.position @ mass.basis.T).reshape(start.shape)
        try:
            path.log_density[:], gradient, by_product = density(position)
            path.gradient[:] = gradient @ mass.basis
        except np.linalg.LinAlgError:
            path.log_density[:] = np.nan

    with np.errstate(all="ignore"):
        evaluate(path)
        hmc(rng, evaluate, (), path, leapfrogs)
    return Transition(path.outcome, position, by_product)
