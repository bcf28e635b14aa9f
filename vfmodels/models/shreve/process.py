"""One Matérn process of the model, as a function of its unconstrained hyperparameters."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vfmodels.distributions.correlation import correlation_from_free, free_from_correlation, free_log_density
from vfmodels.distributions.matern import cross_covariance

type Pullback = Callable[[NDArray], NDArray]

_COMPLEX_STEP = 1e-20


def same_place_correlations(lengthscale: Any, correlation: Any, nu: float, n: int, xp: Any = np) -> Any:
    """ρ of each pair of the n components, from the matrix R."""
    table = cross_covariance(np.zeros(1), xp.ones_like(lengthscale), lengthscale, correlation, nu, xp=xp)
    return table[..., *np.triu_indices(n, 1), 0]


class Process:
    """The hyperparameters are the log scales, the log lengthscales and the free form of the correlations."""

    def __init__(
        self, coordinates: NDArray, nu: float, scale_prior: ArrayLike, lengthscale_prior: tuple[float, float]
    ) -> None:
        self.nu, self.lengthscale_prior = nu, lengthscale_prior
        self.scale_prior = np.atleast_1d(scale_prior)
        self.components = n = len(self.scale_prior)
        self.size = 2 * n + n * (n - 1) // 2
        # A grid has few distinct distances, so the matrix is gathered from a small table.
        self.lags, lag = np.unique(
            np.linalg.norm(coordinates[:, None] - coordinates, axis=-1), return_inverse=True
        )
        blocks = np.arange(n * n).reshape(n, 1, n, 1) * len(self.lags)
        self.entry = (blocks + lag[:, None, :]).reshape(n * len(coordinates), -1)

    def constrain(self, free: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Scales, lengthscales and the correlation matrix."""
        n = self.components
        positive = np.exp(free[..., : 2 * n])
        correlation = correlation_from_free(free[..., 2 * n :], n) if n > 1 else np.ones((1, 1))
        return positive[..., :n], positive[..., n:], correlation

    def unconstrain(self, scale: ArrayLike, lengthscale: ArrayLike, correlation: ArrayLike) -> NDArray:
        return np.hstack(
            [np.log(scale), np.log(lengthscale), free_from_correlation(correlation, self.components)]
        )

    def evaluate(self, free: NDArray) -> tuple[NDArray, float, Pullback]:
        """The covariance matrix, the log prior and a pullback.

        The pullback takes some function's gradient in the covariance matrix, and returns the gradient in
        `free` of that function plus the log prior. Complex steps make it exact without a second formula.
        """
        stepped = free + 1j * _COMPLEX_STEP * np.eye(self.size)
        scale, lengthscale, correlation = self.constrain(stepped)
        table = cross_covariance(self.lags, scale, lengthscale, correlation, self.nu).reshape(self.size, -1)
        shape, rate = self.lengthscale_prior
        log_prior = (
            np.log(scale)
            - (scale / self.scale_prior) ** 2 / 2
            - shape * np.log(lengthscale)
            - rate / lengthscale
        ).sum(axis=1) + free_log_density(stepped[:, 2 * self.components :], self.components)

        def pullback(gradient: NDArray) -> NDArray:
            by_entry = np.bincount(self.entry.ravel(), gradient.ravel())
            return (table.imag @ by_entry + log_prior.imag) / _COMPLEX_STEP

        return table[0].real.take(self.entry), log_prior[0].real, pullback
