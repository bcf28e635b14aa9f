"""The moves of each eye's own effects, given the population's and the hyperparameters."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.models.shreve.cohort import Cohort
from vfmodels.models.shreve.likelihood import draw_each_eyes_lines, score
from vfmodels.numerics.linalg.gauss_jordan import invert
from vfmodels.numerics.mcmc.adaptation import adapted_step, step_ratio
from vfmodels.numerics.mcmc.dense_mass import Evaluation, Mass, dense_hmc
from vfmodels.numerics.mcmc.hmc import trajectory

USUAL_ACCEPTANCE = 0.8
#: At the usual rate of acceptance: the longest step of any eye, and the leapfrogs of that length.
_LONGEST_STEP, _LEAPFROGS = 0.57, 4


class EyePrior(NamedTuple):
    """Of one eye's effects as a vector: the lines, then any log SDs of its own."""

    mean: NDArray
    precision: NDArray
    visit_covariance: NDArray

    def conditional(self, part: slice, effects: NDArray) -> tuple[NDArray, NDArray]:
        """The precision of a part given the rest and, by eye, that precision times its mean."""
        others = effects.reshape(len(effects), -1)[:, : len(self.mean)].copy()
        others[:, part] = 0
        return self.precision[part, part].copy(), (self.mean - others) @ self.precision[:, part]


class EyeSteps:
    """The longest leapfrog step of each eye's log SDs. It is shorter where an outlier makes them stiff."""

    def __init__(self, eyes: int) -> None:
        self.sizes = np.full(eyes, _LONGEST_STEP)
        self.aim_at(USUAL_ACCEPTANCE)

    def aim_at(self, acceptance: float) -> None:
        """Shorten the steps, even of eyes that accept this often already, and take more of them."""
        shrinkage = step_ratio(acceptance, USUAL_ACCEPTANCE)
        self.target, self.ceiling = acceptance, _LONGEST_STEP * shrinkage
        self.sizes, self.leapfrogs = np.minimum(self.sizes, self.ceiling), round(_LEAPFROGS / shrinkage)

    def adapt(self, outcome: np.recarray, gain: float) -> None:
        for eye, acceptance in enumerate(outcome.acceptance):
            self.sizes[eye] = min(adapted_step(self.sizes[eye], acceptance, self.target, gain), self.ceiling)


def eye_prior(population: NDArray, covariance: NDArray, visit_covariance: NDArray) -> EyePrior:
    precision = covariance.copy()
    invert(precision, False)
    return EyePrior(population.ravel()[: len(precision)], precision, visit_covariance)


def draw_lines(rng: Generator, effects: NDArray, cohort: Cohort, prior: EyePrior) -> NDArray:
    """Target: each eye's intercepts and slopes, which are normal given its log SDs. The draw is exact.

    Returns the Fisher information about one eye's effects, averaged over eyes.
    """
    precision, linear = prior.conditional(slice(2 * cohort.locations), effects)
    return draw_each_eyes_lines(rng, cohort, effects, prior.visit_covariance, precision, linear) / cohort.eyes


def update_log_sds(
    rng: Generator, effects: NDArray, cohort: Cohort, prior: EyePrior, steps: EyeSteps
) -> np.recarray:
    """Target: each eye's log SDs given its lines. Proposal: a leapfrog trajectory, accepted eye by eye.

    Returns each eye's outcome, or none if the eyes share their log SDs.
    """
    if len(prior.mean) == 2 * cohort.locations:
        return trajectory(0, 0).outcome
    precision, linear = prior.conditional(slice(2 * cohort.locations, None), effects)
    moved = effects.copy()

    def density(log_sds: NDArray) -> Evaluation:
        moved[:, 2] = log_sds
        fit, pull = score(cohort, moved, prior.visit_covariance), log_sds @ precision
        log_prior = np.vecdot(log_sds, linear - pull / 2)
        return Evaluation(fit.log_likelihood + log_prior, fit.gradient[:, 2] + linear - pull)

    # A reading's information about its log SD is up to 2. A mass near the low end suits the slowest eyes.
    eigenvalues, basis = np.linalg.eigh(precision)
    count = cohort.sum_by_eye(~np.isnan(cohort.readings)).mean(axis=1, keepdims=True)
    mass = Mass(eigenvalues + 0.6 * count, basis)
    # The occasional short step frees an eye whose outlier makes its density stiff.
    step = steps.sizes * rng.uniform(0.5, 1, cohort.eyes) / 10 ** (rng.random(cohort.eyes) < 0.05)
    outcome, proposal, _ = dense_hmc(rng, density, effects[:, 2], mass, step=step, leapfrogs=steps.leapfrogs)
    effects[outcome.accepted, 2] = proposal[outcome.accepted]
    return outcome
