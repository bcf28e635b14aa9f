"""Updates of each eye's own effects, given the population's and the hyperparameters."""

import numpy as np
from numpy.typing import NDArray

from vfmodels.models.shreve.cohort import Cohort
from vfmodels.models.shreve.kernels import draw_lines, score
from vfmodels.numerics.linalg.gauss_jordan import invert

_LEAPFROGS = 4


def update_eyes(
    cohort: Cohort,
    effects: NDArray,
    population: NDArray,
    eye_covariance: NDArray,
    visit_covariance: NDArray,
    rng: np.random.Generator,
) -> NDArray:
    """Update `effects` in place: the lines by an exact draw, then the log SDs if eyes have their own.

    Returns the Fisher information about one eye's effects, averaged over eyes.
    """
    lines = 2 * cohort.locations
    precision = eye_covariance.copy()
    invert(precision, False)
    flat, mean = effects.reshape(cohort.eyes, -1)[:, : len(precision)], population.ravel()[: len(precision)]

    shift = mean[:lines] @ precision[:lines, :lines] - (flat - mean)[:, lines:] @ precision[lines:, :lines]
    noise = rng.standard_normal(shift.shape)
    information = draw_lines(
        cohort.readings, cohort.time, cohort.starts, effects, visit_covariance, precision, shift, noise
    )
    if len(precision) > lines:
        own = precision[lines:, lines:]
        shift = mean[lines:] @ own - (flat - mean)[:, :lines] @ precision[:lines, lines:]
        _update_log_sds(cohort, effects, visit_covariance, own, shift, rng)
    return information / cohort.eyes


def draw_visit_effects(
    cohort: Cohort, effects: NDArray, covariance: NDArray, rng: np.random.Generator
) -> NDArray:
    """An exact draw of γ given all else: a draw from its prior, corrected by kriging."""
    if not covariance.any():
        return np.zeros(cohort.readings.shape)
    prior = rng.standard_normal(cohort.readings.shape) @ np.linalg.cholesky(covariance).T
    noise = rng.standard_normal(cohort.readings.shape) * np.exp(effects[:, 2])[cohort.eye_of_visit]
    weighted = score(cohort.readings - prior - noise, cohort.time, cohort.starts, effects, covariance)[2]
    return prior + weighted @ covariance


def _update_log_sds(
    cohort: Cohort,
    effects: NDArray,
    visit_covariance: NDArray,
    precision: NDArray,
    shift: NDArray,
    rng: np.random.Generator,
) -> None:
    """One Hamiltonian move for every eye at once, each accepted on its own."""
    # A reading's information about its log SD is up to 2. A mass near the low end suits the slowest eyes.
    eigenvalues, basis = np.linalg.eigh(precision)
    count = cohort.sum_by_eye(~np.isnan(cohort.readings)).mean(axis=1, keepdims=True)
    spread, moved = (eigenvalues + 0.6 * count) ** -0.5, effects.copy()

    def density() -> tuple[NDArray, NDArray]:
        logp, gradient, _, _ = score(cohort.readings, cohort.time, cohort.starts, moved, visit_covariance)
        pull = moved[:, 2] @ precision
        logp += (moved[:, 2] * (shift - pull / 2)).sum(axis=1)
        return logp, (gradient[:, 2] + shift - pull) @ basis * spread

    # The occasional short step frees an eye whose outlier makes its density stiff.
    step = rng.uniform(0.27, 0.57, (cohort.eyes, 1)) / 10 ** (rng.random((cohort.eyes, 1)) < 0.05)
    momentum = rng.standard_normal(shift.shape)
    with np.errstate(all="ignore"):
        logp, gradient = density()
        before = logp - (momentum**2).sum(axis=1) / 2
        for _ in range(_LEAPFROGS):
            momentum += step / 2 * gradient
            moved[:, 2] += (step * momentum * spread) @ basis.T
            logp, gradient = density()
            momentum += step / 2 * gradient
        accepted = logp - (momentum**2).sum(axis=1) / 2 - before > -rng.exponential(size=cohort.eyes)
    effects[accepted] = moved[accepted]
