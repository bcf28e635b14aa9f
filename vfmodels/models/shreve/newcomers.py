"""The effects of eyes that were not in the fit."""

import numpy as np
import xarray as xr
from numpy.random import Generator

from vfmodels.distributions.matern import matern_covariance
from vfmodels.inference.spec import Draws, Problem
from vfmodels.models.shreve.cohort import COMPONENTS, Cohort
from vfmodels.models.shreve.predict import visit_covariances
from vfmodels.models.shreve.sampler.eyes import EyeSteps, draw_lines, eye_prior, update_log_sds
from vfmodels.numerics.mcmc.adaptation import diminishing_gain

_WARM_UP = 30
#: Sweeps under each of the cohort's draws, in which the log SDs forget the draw before.
_SWEEPS = 3


def draw_new_eyes(problem: Problem, posterior: xr.Dataset, rng: Generator) -> tuple[Draws, int]:
    """Effects of the eyes in `problem`, given their readings and each of another cohort's draws in turn.

    Also returns the number of divergences.
    """
    cohort, nu = Cohort.of(problem.data), problem.options["nu"]
    names = ("global_mean", "population_effects", "eye_scale", "eye_lengthscale", "eye_matrix")
    stored = [posterior[name].values for name in names]
    effects, steps, divergences = cohort.rough_effects(), EyeSteps(cohort.eyes), 0
    draws = np.empty((*posterior["slope"].shape[:2], *effects.shape), dtype="f4")
    for index, visit_covariance in visit_covariances(problem, posterior, cohort.coordinates):
        global_mean, fields, scale, lengthscale, correlation = (values[index] for values in stored)
        population = np.repeat(global_mean[:, None], cohort.locations, axis=1)
        population[: len(fields)] = fields
        effects[:, len(scale) :] = population[len(scale) :]
        covariance = matern_covariance(cohort.coordinates, scale, lengthscale, correlation, nu)
        prior, (_, draw) = eye_prior(population, covariance, visit_covariance), index
        for sweep in range(_SWEEPS if draw else _WARM_UP):
            draw_lines(rng, effects, cohort, prior)
            outcome = update_log_sds(rng, effects, cohort, prior, steps)
            if draw:
                divergences += outcome.diverging.sum()
            else:
                steps.adapt(outcome, diminishing_gain(sweep))
        draws[index] = effects
    return dict(zip(COMPONENTS, np.moveaxis(draws, 3, 0), strict=True)), int(divergences)
