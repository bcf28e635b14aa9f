"""The coordinates in which NUTS sees the model's fields. They leave its density as it is."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.logprob.transforms import Transform

from vfmodels.distributions.matern import covariance_matrix
from vfmodels.models.shreve.cohort import Cohort


class PartlyCentred(Transform):
    """Whitens a `MultivariateMatern` by the posterior that it would have if `guess` were a measurement of it.

    The data fix intercepts closely and the fine detail of slopes hardly at all, so centred and non-centred
    coordinates would each leave a funnel.

    Args:
        guess: Rough values of the fields, `(..., component, location)`.
        information: The precision of that measurement at one location, by component.
        nu: The fields' smoothness.
    """

    name = "whitened"
    ndim_supp = 2

    def __init__(self, guess: NDArray, information: NDArray, nu: float) -> None:
        self._guess, self._information, self._nu = guess, np.kron(information, np.eye(guess.shape[-1])), nu

    def _parts(self, inputs: tuple[Any, ...]) -> tuple[Any, Any, Any, Any]:
        """With fields as columns, a field is mean + outer · inner⁻ᵀ · (whitened + offset)."""
        size = len(self._information)
        mean, distance, scale, lengthscale, correlation = inputs[2:]
        mean = mean.reshape((size, 1))
        # The very graph of the density, so that the two share one factorisation.
        outer = pt.linalg.cholesky(
            covariance_matrix(distance, scale, lengthscale, correlation, nu=self._nu, dimension=2, xp=pt)
        )
        informed = outer.T @ self._information
        inner = pt.linalg.cholesky(np.eye(size) + informed @ outer)
        offset = pt.linalg.solve_triangular(inner, informed @ (self._columns(self._guess) - mean), lower=True)
        return mean, outer, inner, offset

    def _columns(self, fields: Any) -> Any:
        return fields.reshape((-1, len(self._information))).T

    def forward(self, value: Any, *inputs: Any) -> Any:
        mean, outer, inner, offset = self._parts(inputs)
        white = pt.linalg.solve_triangular(outer, self._columns(value) - mean, lower=True)
        return (inner.T @ white - offset).T.reshape(self._guess.shape)

    def backward(self, value: Any, *inputs: Any) -> Any:
        mean, outer, inner, offset = self._parts(inputs)
        white = pt.linalg.solve_triangular(inner.T, self._columns(value) + offset, lower=False)
        return (mean + outer @ white).T.reshape(self._guess.shape)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        _, outer, inner, _ = self._parts(inputs)
        each = pt.log(pt.diagonal(outer) / pt.diagonal(inner)).sum()
        return each * np.ones(self._guess.shape[:-2])


def transforms(cohort: Cohort, nu: float, population: int, eye: int) -> dict[str, PartlyCentred]:
    """One for each level. `population` and `eye` are their numbers of components."""
    rough = cohort.rough_effects()
    noise_variance = np.exp(2 * rough[:, 2].mean())
    design = np.vander(cohort.time, 2, increasing=True)
    about_eye = np.eye(3) * len(design) / cohort.eyes
    about_eye[:2, :2] = design.T @ design / cohort.eyes / noise_variance
    between_eyes = np.diag(rough.var(axis=0).mean(axis=1) + 1 / about_eye.diagonal())
    about_population = cohort.eyes * np.linalg.inv(between_eyes)
    return {
        "population": PartlyCentred(
            rough.mean(axis=0)[:population], about_population[:population, :population], nu
        ),
        "eye": PartlyCentred(rough[:, :eye], about_eye[:eye, :eye], nu),
    }
