"""The moves of what all eyes share: the hyperparameters, μ and the population's effects."""

import numpy as np
from numpy.random import Generator

from vfmodels.models.shreve.sampler.density import JointDensity
from vfmodels.models.shreve.sampler.state import Data, State, Tuning
from vfmodels.numerics.mcmc.dense_mass import dense_hmc, mass_from_curvatures

_MOST_LEAPFROGS = 40
_LEAST_CURVATURE = 0.5
#: A curvature costs as much as three sweeps, so warm-up takes one ever more rarely, down to this.
_MOST_SWEEPS_BETWEEN_CURVATURES = 16


def update_jointly(rng: Generator, state: State, data: Data, tuning: Tuning) -> np.record:
    """Move the hyperparameters and the eyes' mean effects. Returns the trajectory's outcome.

    Target: `JointDensity`, which holds the Jacobians. It leaves out μ and the population's effects, so
    `draw_population` must follow. Proposal: a leapfrog trajectory, whose mass is the mean curvature.
    """
    density = JointDensity(state, data, tuning.information)
    if tuning.mass is None or (tuning.adapting and tuning.rounds >= tuning.next_curvature):
        tuning.curvatures.append(density.curvature())
        tuning.mass = mass_from_curvatures(tuning.curvatures, _LEAST_CURVATURE)
        tuning.next_curvature += min(2 + tuning.rounds // 4, _MOST_SWEEPS_BETWEEN_CURVATURES)
    step, leapfrogs = _random_trajectory(rng, tuning, data.cohort.eyes)
    (outcome,), _, point = dense_hmc(rng, density, density.start, tuning.mass, step=step, leapfrogs=leapfrogs)
    if outcome.accepted:
        state.free, state.covariances, state.effects = point
    return outcome


def _random_trajectory(rng: Generator, tuning: Tuning, eyes: int) -> tuple[float, int]:
    """A step size and a number of steps. Few eyes leave a posterior with long tails and uneven curvature."""
    step = tuning.step
    if not tuning.adapting:
        # It is the longest steps that diverge, so with few eyes none is as long as the tuned one.
        step *= min(0.9 + eyes / 200, 1.2) * rng.uniform(2 / 3, 1)
    # At π/2 a normal variable forgets its start. Long tails take longer to cross.
    duration = max(2.0, 6 / eyes**0.25) * rng.uniform(0.6, 1.4)
    return step, int(np.clip(round(duration / step), 1, _MOST_LEAPFROGS))


def draw_population(rng: Generator, state: State, data: Data) -> None:
    """Target: μ and the population's effects, which are normal given the eyes' mean effects.

    The draw is exact: one from the prior, conditioned by kriging.
    """
    covariances, priors = state.covariances, data.priors
    global_mean = rng.normal(priors.global_mean, priors.global_sd)
    offset, departure = (
        np.linalg.cholesky(covariance) @ rng.standard_normal(len(covariance))
        for covariance in (covariances.population, covariances.eye / data.cohort.eyes)
    )
    residual = state.effects.mean(axis=0).ravel()[: data.mean_size] - global_mean[data.component]
    residual[: len(offset)] -= offset
    residual[: len(departure)] -= departure
    weights = np.linalg.solve(covariances.mean, residual)
    state.global_mean = global_mean + np.square(priors.global_sd) * np.bincount(data.component, weights)
    population = np.repeat(state.global_mean, data.cohort.locations)
    population[: len(offset)] += offset + covariances.population @ weights[: len(offset)]
    state.population = population.reshape(3, -1)
