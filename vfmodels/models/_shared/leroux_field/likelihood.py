"""The pointwise likelihood and the deviance of readings that are a Leroux field itself."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Problem
from vfmodels.models._shared.leroux_field.hidden import (
    Hidden,
    condition_on_read,
    marginal_density,
    readings_as_fields,
)
from vfmodels.models._shared.leroux_field.readings import HIDDEN
from vfmodels.models._shared.precision import Precision, precision_of, site_conditional, weigh
from vfmodels.models._shared.response import paper_unit
from vfmodels.models._shared.weights import with_metric_axis
from vfmodels.numerics.jit import kernel
from vfmodels.numerics.mcmc.ghk import Orthant, log_probability
from vfmodels.numerics.normal import log_normal_cdf

# The simulated values that the deviance may cost, and how they are spent.
_EFFORT, _PARTICLES, _PLUG_IN_PARTICLES, _FEWEST_DRAWS = 20_000_000, 100, 5000, 200


class Parameters(NamedTuple):
    """By (..., visit), on the paper's scale. α has a further axis for the metrics."""

    mu: NDArray
    tau: NDArray
    log_alpha: NDArray


def log_likelihood(problem: Problem, posterior: xr.Dataset, rng: Generator) -> NDArray:
    """The conditional of each reading given the rest of its visit, which is what PSIS-LOO needs."""
    (fields, hidden), draws = readings_as_fields(problem), _parameters(problem, posterior)
    present = ~np.isnan(fields)
    imputed = posterior[HIDDEN].values if hidden.mask.any() else np.empty(0)
    imputed = np.array(imputed.reshape(len(draws.mu), hidden.mask.sum()), order="C")
    terms = np.empty((len(draws.mu), present.sum()))
    _conditionals(precision_of(problem), fields, hidden, draws, imputed, terms)
    terms -= math.log(paper_unit(problem.options["family"])) * ~hidden.mask[present]
    return terms.reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)


def deviance(problem: Problem, posterior: xr.Dataset, rng: Generator) -> tuple[NDArray, float]:
    """From the joint density of each visit, with hidden points integrated out; plug-in of μ, τ² and α."""
    (fields, hidden), precision = readings_as_fields(problem), precision_of(problem)
    mu, tau, log_alpha = _parameters(problem, posterior)
    log_jacobian = -(~hidden.mask).sum() * math.log(paper_unit(problem.options["family"]))

    def at(parameters: Parameters, particles: int) -> float:
        return -2 * (_joint_density(rng, precision, fields, hidden, parameters, particles) + log_jacobian)

    affordable = max(_FEWEST_DRAWS, _EFFORT // (_PARTICLES * max(1, hidden.mask.sum())))
    chosen = range(0, len(mu), -(-len(mu) // affordable))
    draws = np.array([at(Parameters(mu[draw], tau[draw], log_alpha[draw]), _PARTICLES) for draw in chosen])
    means = Parameters(
        mu.mean(axis=0), np.sqrt((tau**2).mean(axis=0)), np.log(np.exp(log_alpha).mean(axis=0))
    )
    return draws, at(means, _PLUG_IN_PARTICLES)


def _parameters(problem: Problem, posterior: xr.Dataset) -> Parameters:
    """With one axis for the draws of all chains."""
    unit = paper_unit(problem.options["family"])
    log_alpha = np.log(with_metric_axis(posterior["alpha"].values, problem.data))
    arrays = posterior["mu"].values / unit, posterior["tau"].values / unit, log_alpha
    return Parameters(*(np.array(values.reshape(-1, *values.shape[2:]), order="C") for values in arrays))


@kernel
def _conditionals(
    precision: Precision, fields: NDArray, hidden: Hidden, draws: Parameters, imputed: NDArray, terms: NDArray
) -> None:
    """Fill in `terms` by (draw, reading), from the hidden points `imputed` by (draw, hidden point)."""
    weights = np.empty(precision.classes.shape[1])
    for draw in range(len(terms)):
        point = reading = 0
        for visit in range(len(fields)):
            values, mu, tau = fields[visit], draws.mu[draw, visit], draws.tau[draw, visit]
            for site in range(len(values)):
                if hidden.mask[visit, site]:
                    values[site] = imputed[draw, point]
                    point += 1
            weigh(precision, draws.log_alpha[draw, visit], weights)
            for site, side in enumerate(hidden.side[visit]):
                if hidden.mask[visit, site] and not side:
                    continue  # missing, so no reading
                diagonal, linear = site_conditional(precision, weights, values, site, mu)
                mean, sd = linear / diagonal, tau / math.sqrt(diagonal)
                if side:
                    terms[draw, reading] = log_normal_cdf(side * mean / sd)
                else:
                    score = (values[site] - mean) / sd
                    terms[draw, reading] = -(score**2) / 2 - math.log(sd * math.sqrt(2 * math.pi))
                reading += 1


@kernel
def _joint_density(
    rng: Generator, precision: Precision, fields: NDArray, hidden: Hidden, given: Parameters, particles: int
) -> float:
    """The log density of the read points, plus the log probability that the hidden are on their sides."""
    factor, mean = np.empty(len(precision.pattern.rows)), np.empty(fields.shape[1])
    total = 0.0
    for visit, tau in enumerate(given.tau):
        orthant = Orthant(precision.pattern, factor, mean, hidden.mask[visit], hidden.side[visit])
        marginal = condition_on_read(
            precision, given.log_alpha[visit], given.mu[visit], fields[visit], orthant
        )
        total += marginal_density(marginal, tau)
        if hidden.counts[visit]:
            total += log_probability(rng, orthant, tau, particles)
    return total
