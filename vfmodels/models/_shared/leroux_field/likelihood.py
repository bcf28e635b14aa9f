"""The pointwise likelihood and the deviance of readings that are a Leroux field itself."""

import math

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Problem
from vfmodels.models._shared.leroux_field.readings import HIDDEN, hidden_points
from vfmodels.models._shared.precision import Precision, by_edge, precision_of, weigh
from vfmodels.models._shared.response import paper_unit
from vfmodels.models._shared.weights import with_metric_axis
from vfmodels.numerics.jit import kernel, lean_kernel
from vfmodels.numerics.linalg.sparse import factorise_part, interpolate
from vfmodels.numerics.mcmc.truncated_normal import draw_on_side
from vfmodels.numerics.normal import log_normal_cdf

_LOG_2PI = math.log(2 * math.pi)
# The simulated values that the deviance may cost, and how they are spent.
_EFFORT, _PARTICLES, _PLUG_IN_PARTICLES, _FEWEST_DRAWS = 20_000_000, 100, 5000, 200


def log_likelihood(problem: Problem, posterior: xr.Dataset, rng: Generator) -> NDArray:
    """The conditional of each reading given the rest of its visit, which is what PSIS-LOO needs."""
    field, hidden, side, unit = _field(problem)
    mu, tau, alpha = _parameters(problem, posterior)
    present = ~np.isnan(field)
    filling = posterior[HIDDEN].values if hidden.any() else np.empty(0)
    filling = np.array(filling.reshape(len(mu), hidden.sum()), order="C")
    terms = np.empty((len(mu), present.sum()))
    _conditionals(precision_of(problem), field, hidden, side, present, filling, mu, tau, np.log(alpha), terms)
    terms -= math.log(unit) * ~hidden[present]
    return terms.reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)


def deviance(problem: Problem, posterior: xr.Dataset, rng: Generator) -> tuple[NDArray, float]:
    """From the joint density of each visit, with hidden points integrated out; plug-in of μ, τ² and α."""
    field, hidden, side, unit = _field(problem)
    mu, tau, alpha = _parameters(problem, posterior)
    precision = precision_of(problem)

    def at(mu: NDArray, tau: NDArray, alpha: NDArray, particles: int) -> float:
        density = _joint(rng, precision, field, hidden, side, mu, tau, np.log(alpha), particles)
        return -2 * (density - (~hidden).sum() * math.log(unit))

    affordable = max(_FEWEST_DRAWS, _EFFORT // (_PARTICLES * max(1, hidden.sum())))
    chosen = range(0, len(mu), -(-len(mu) // affordable))
    draws = np.array([at(mu[draw], tau[draw], alpha[draw], _PARTICLES) for draw in chosen])
    return draws, at(mu.mean(axis=0), np.sqrt((tau**2).mean(axis=0)), alpha.mean(axis=0), _PLUG_IN_PARTICLES)


def progression(problem: Problem, posterior: xr.Dataset) -> dict[str, float]:
    """The posterior mean and SD of α's coefficient of variation; with several metrics, of each."""
    by_metric = with_metric_axis(posterior["alpha_cv"].values, problem.data)
    metrics = {}
    for index, metric in enumerate(problem.data["metric"].values):
        suffix = f"_{metric}" if index else ""
        metrics[f"alpha_cv_mean{suffix}"] = by_metric[..., index].mean()
        metrics[f"alpha_cv_sd{suffix}"] = by_metric[..., index].std(ddof=1)
    return metrics


def _field(problem: Problem) -> tuple[NDArray, NDArray, NDArray, float]:
    unit = paper_unit(problem.options["family"])
    hidden, side = hidden_points(problem.data, problem.options["family"])
    arrays = problem.data["sensitivity"].values / unit, hidden, side
    field, hidden, side = (np.array(values, order="C") for values in arrays)
    return field, hidden, side, unit


def _parameters(problem: Problem, posterior: xr.Dataset) -> list[NDArray]:
    """μ, τ and α on the paper's scale, with one axis for all draws."""
    unit = paper_unit(problem.options["family"])
    alpha = with_metric_axis(posterior["alpha"].values, problem.data)
    arrays = posterior["mu"].values / unit, posterior["tau"].values / unit, alpha
    return [np.array(values.reshape(-1, *values.shape[2:]), order="C") for values in arrays]


@kernel
def _conditionals(
    precision: Precision,
    field: NDArray,
    hidden: NDArray,
    side: NDArray,
    present: NDArray,
    filling: NDArray,
    mu: NDArray,
    tau: NDArray,
    log_alpha: NDArray,
    terms: NDArray,
) -> None:
    weights, rho = np.empty(precision.classes.shape[1]), precision.rho
    for draw in range(len(mu)):
        filled = reading = 0
        for visit in range(len(field)):
            for site in range(field.shape[1]):
                if hidden[visit, site]:
                    field[visit, site] = filling[draw, filled]
                    filled += 1
            weigh(precision, log_alpha[draw, visit], weights)
            for site in range(field.shape[1]):
                if not present[visit, site]:
                    continue
                degree, pull = 1 - rho, (1 - rho) * mu[draw, visit]
                for link in range(precision.neighbour_starts[site], precision.neighbour_starts[site + 1]):
                    weight = rho * weights[precision.neighbour_classes[link]]
                    degree += weight
                    pull += weight * field[visit, precision.neighbours[link]]
                mean, sd = pull / degree, tau[draw, visit] / math.sqrt(degree)
                if hidden[visit, site]:
                    terms[draw, reading] = log_normal_cdf(side[visit, site] * mean / sd)
                else:
                    terms[draw, reading] = -0.5 * (
                        ((field[visit, site] - mean) / sd) ** 2 + _LOG_2PI
                    ) - math.log(sd)
                reading += 1


@kernel
def _joint(
    rng: Generator,
    precision: Precision,
    field: NDArray,
    hidden: NDArray,
    side: NDArray,
    mu: NDArray,
    tau: NDArray,
    log_alpha: NDArray,
    particles: int,
) -> float:
    weights, factor = np.empty(precision.classes.shape[1]), np.empty(len(precision.pattern.rows))
    centre, values, log_weights = np.empty(field.shape[1]), np.empty(field.shape[1]), np.empty(particles)
    total = 0.0
    for visit in range(len(field)):
        total += weigh(precision, log_alpha[visit], weights) / 2
        seen, constant, misfit = seen_terms(
            precision, weights, field[visit], hidden[visit], mu[visit], factor, centre
        )
        total += (constant - misfit / tau[visit] ** 2) / 2 - seen * math.log(tau[visit])
        if not hidden[visit].any():
            continue
        for particle in range(particles):
            log_weights[particle] = walk_hidden(
                rng, precision, factor, hidden[visit], side[visit], centre, tau[visit], values, True
            )
        top, first, second = log_weights.max(), 0.0, 0.0
        for log_weight in log_weights:
            first += math.exp(log_weight - top) / particles
            second += math.exp(2 * (log_weight - top)) / particles
        # The last term removes the leading bias of the logarithm of a mean.
        total += top + math.log(first) + (second / first**2 - 1) / (2 * particles)
    return total


@kernel
def seen_terms(
    precision: Precision,
    weights: NDArray,
    field: NDArray,
    hidden: NDArray,
    mu: float,
    factor: NDArray,
    centre: NDArray,
) -> tuple[int, float, float]:
    """Of one visit's read points, whose log density is (log|Q| + constant − misfit / τ²) / 2 − seen·log τ.

    Leaves the conditional distribution of the hidden points in `factor` and `centre`.
    """
    pattern, rho, spread = precision.pattern, precision.rho, by_edge(precision.edge_classes, weights)
    for site in range(len(field)):
        centre[site] = field[site] - mu
    log_determinant = factorise_part(pattern, spread, rho, hidden, factor)
    interpolate(pattern, spread, rho, hidden, factor, centre)
    quadratic, seen = 0.0, 0
    for edge, weight in enumerate(spread):
        quadratic += rho * weight * (centre[pattern.edges[edge, 0]] - centre[pattern.edges[edge, 1]]) ** 2
    for site in range(len(field)):
        quadratic += (1 - rho) * centre[site] ** 2
        centre[site] += mu
        seen += not hidden[site]
    return seen, -log_determinant - seen * _LOG_2PI, quadratic


@lean_kernel
def walk_hidden(
    rng: Generator,
    precision: Precision,
    factor: NDArray,
    hidden: NDArray,
    side: NDArray,
    centre: NDArray,
    tau: float,
    values: NDArray,
    drawing: bool,
) -> float:
    """The log weight of the hidden `values` under the GHK simulator, which draws them one by one if asked.

    The mean weight is the probability that all lie on their sides of 0.
    """
    pattern, log_weight = precision.pattern, 0.0
    for column in range(len(pattern.order) - 1, -1, -1):
        site = pattern.order[column]
        if not hidden[site]:
            continue
        mean, sd = centre[site], tau / math.sqrt(factor[site])
        for slot in range(pattern.starts[column], pattern.starts[column + 1]):
            other = pattern.rows[slot]
            if hidden[other]:
                mean -= factor[slot] * (values[other] - centre[other])
        if side[site] != 0:
            log_weight += log_normal_cdf(side[site] * mean / sd)
        if drawing:
            values[site] = draw_on_side(rng, mean, sd, side[site])
    return log_weight
