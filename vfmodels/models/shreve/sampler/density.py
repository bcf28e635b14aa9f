"""The density on which all hyperparameters, and the eyes' mean effects, move together.

An eye's effects are the mean over eyes plus a departure, and the two are independent a priori. The
population's effects, the global means and the visit effects are integrated out.

Centred effects would pin the hyperparameters wherever the data say little, and non-centred ones wherever the
data say much, so both parts are partially non-centred (Papaspiliopoulos, Roberts and Sköld 2007).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vfmodels.models.shreve.likelihood import score
from vfmodels.models.shreve.sampler.state import Covariances, Data, State
from vfmodels.numerics.linalg.gauss_jordan import invert
from vfmodels.numerics.mcmc.dense_mass import Evaluation


class Prior(NamedTuple):
    """The log prior of whitened rows, and the gradients of that prior plus the log-likelihood."""

    log_density: float
    in_whitened: NDArray
    in_covariance: NDArray


class Whitening:
    """Takes rows that are N(0, C) a priori to Lᵀ·row, where L·Lᵀ = C⁻¹ + W/2. `root` is L⁻¹.

    With W the Fisher information, this is in each eigendirection the blend of centred and non-centred that
    leaves a variance most free. Any W gives the same posterior; a good one gives it sooner.
    """

    def __init__(self, covariance: NDArray, half_information: NDArray, locations: int) -> None:
        self.precision, self.half_information = covariance.copy(), half_information
        self.log_determinant = invert(self.precision, False)
        # In L the log SDs come first, then the slopes, then the levels at the mean time, which the data fix
        # best. Each then follows those after it when a correlation between them changes.
        level, slope = slice(locations), slice(locations, 2 * locations)
        mean_time = half_information[level, slope].trace() / half_information[level, level].trace()
        root = self.precision + half_information
        root[slope] -= mean_time * root[level]
        root[:, slope] -= mean_time * root[:, level]
        root = root[::-1, ::-1].copy()
        self.log_determinant += invert(root, True)
        self.root = root[:, ::-1].copy()
        self.root[:, level] -= mean_time * self.root[:, slope]

    def forward(self, rows: NDArray) -> NDArray:
        return rows @ (self.precision + self.half_information) @ self.root.T

    def backward(self, whitened: NDArray) -> NDArray:
        return whitened @ self.root

    def prior(self, whitened: NDArray, rows: NDArray, gradient: NDArray, freedom: int) -> Prior:
        """With its Jacobian, if `freedom` rows are independent. `gradient` is the likelihood's, in `rows`."""
        informed = rows @ self.half_information
        logp = (np.vdot(informed, rows) - np.vdot(whitened, whitened) - freedom * self.log_determinant) / 2
        pulled = (gradient + informed) @ self.root.T
        core = np.tril(whitened.T @ pulled)
        np.fill_diagonal(core, (core.diagonal() + freedom) / 2)
        factor = self.root @ self.precision
        return Prior(logp, pulled - whitened, factor.T @ core @ factor - freedom / 2 * self.precision)


class Point(NamedTuple):
    """The parts of the state that a position determines."""

    free: NDArray
    covariances: Covariances
    effects: NDArray


class JointDensity:
    """The posterior given the whitened departures, at the hyperparameters and then the whitened mean."""

    def __init__(self, state: State, data: Data, information: NDArray) -> None:
        self.data = data
        size, to_effects = data.eye_size, np.eye(data.mean_size)[data.mean_of_effect]
        self.eye_information = information[:size, :size] / 2
        self.mean_information = to_effects.T @ information @ to_effects * data.cohort.eyes / 2

        flat = state.effects.reshape(data.cohort.eyes, -1)
        mean = flat.mean(axis=0)
        of_eyes, of_mean = self.whitenings(state.covariances)
        self.whitened = of_eyes.forward((flat - mean)[:, :size])
        self.start = np.concatenate([state.free, of_mean.forward(mean[: data.mean_size] - data.prior_mean)])
        self._mean_root = of_mean.root

    def whitenings(self, covariances: Covariances) -> tuple[Whitening, Whitening]:
        """Of the departures, and of the mean."""
        locations = self.data.cohort.locations
        return (
            Whitening(covariances.eye, self.eye_information, locations),
            Whitening(covariances.mean, self.mean_information, locations),
        )

    def __call__(self, position: NDArray) -> Evaluation:
        """The log density but for a constant, its gradient, and the `Point`."""
        data, eyes, size = self.data, self.data.cohort.eyes, self.data.eye_size
        free, whitened_mean = position[: data.free_size], position[None, data.free_size :]
        covariances, log_prior, pullbacks = data.evaluate(free)
        of_eyes, of_mean = self.whitenings(covariances)
        departures, mean = of_eyes.backward(self.whitened), of_mean.backward(whitened_mean)
        flat = np.repeat((data.prior_mean + mean)[:, data.mean_of_effect], eyes, axis=0).copy(order="C")
        flat[:, :size] += departures
        effects = flat.reshape(eyes, 3, -1)

        fit = score(data.cohort, effects, covariances.visit)
        in_effects = fit.gradient.reshape(flat.shape)
        in_mean = np.bincount(data.mean_of_effect, in_effects.sum(axis=0))[None]
        eye_prior = of_eyes.prior(self.whitened, departures, in_effects[:, :size], eyes - 1)
        mean_prior = of_mean.prior(whitened_mean, mean, in_mean, 1)
        shared = len(covariances.population)
        in_covariance = {
            "population": mean_prior.in_covariance[:shared, :shared],
            "eye": eye_prior.in_covariance + mean_prior.in_covariance[:size, :size] / eyes,
            "visit": (fit.weighted_residuals.T @ fit.weighted_residuals - fit.total_precision) / 2,
        }
        in_free = [pullback(in_covariance[level]) for level, pullback in pullbacks.items()]
        return Evaluation(
            log_prior + fit.log_likelihood.sum() + eye_prior.log_density + mean_prior.log_density,
            np.concatenate([*in_free, mean_prior.in_whitened.ravel()]),
            Point(free, covariances, effects),
        )

    def curvature(self) -> NDArray:
        """Minus the Hessian at the start: by differences in the hyperparameters, as expected in the mean."""
        size, step = self.data.free_size, 1e-4
        curvature = np.eye(len(self.start))
        curvature[size:, size:] += self._mean_root @ self.mean_information @ self._mean_root.T
        gradient = self(self.start).gradient
        for index, direction in enumerate(np.eye(size, len(self.start))):
            difference = (gradient - self(self.start + step * direction).gradient) / step
            curvature[index] = curvature[:, index] = difference
        return curvature
