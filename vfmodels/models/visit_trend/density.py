"""The model's log density and its gradient, as kernels.

A state is one vector: the levels α + δ, the slopes β + η, the visit effects, and the logarithms of `SCALES`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vfmodels.inference.spec import Problem
from vfmodels.models._shared.sectors import sector_weights
from vfmodels.numerics.jit import lean_kernel

SCALES = ("level_spread", "slope_spread", "visit_scale", "sigma_healthy", "sigma_damaged")
#: Their places, from the end of a state. That of a field's spread is `SPREAD` plus 0 or 1.
SPREAD, VISIT_SCALE, HEALTHY, DAMAGED = -5, -3, -2, -1


class Design(NamedTuple):
    readings: NDArray  # (location, visit)
    x: NDArray
    edges: NDArray
    edge_weights: NDArray
    level_mean: float
    level_sd: float
    slope_scale: float
    scale_priors: NDArray  # the two numbers of each of `SCALES`
    noise_midpoint: float
    noise_width: float


def design_of(problem: Problem) -> Design:
    data, priors = problem.data, problem.priors
    time, edges = data["time"].values.astype(float), np.array(data["edges"].values, np.int64, order="C")
    return Design(
        np.array(data["sensitivity"].values.T, float, order="C"),
        time - time.mean(),
        edges,
        sector_weights(data)[edges[:, 0], edges[:, 1]],
        float(priors.level_mean),
        float(priors.level_sd),
        float(priors.slope_scale),
        np.array([getattr(priors, name) for name in SCALES], dtype=float),
        float(priors.noise_midpoint),
        float(priors.noise_width),
    )


@lean_kernel
def log_posterior(design: Design, state: NDArray, gradient: NDArray) -> float:
    """Up to a constant. Fills `gradient`."""
    total = log_prior(design, state, gradient)
    for site in range(len(design.readings)):
        total += _site_likelihood(design, state, site, gradient)
    return total


@lean_kernel
def log_prior(design: Design, state: NDArray, gradient: NDArray) -> float:
    """Up to a constant. Fills `gradient`."""
    size, visits = design.readings.shape
    level, slope = _field_mean(state, 0, size), _field_mean(state, 1, size)
    total = -0.5 * ((level - design.level_mean) / design.level_sd) ** 2
    total -= 2.5 * math.log1p((slope / design.slope_scale) ** 2 / 4)
    for site in range(size):
        gradient[site] = (design.level_mean - level) / design.level_sd**2 / size
        gradient[size + site] = -5 * slope / (4 * design.slope_scale**2 + slope * slope) / size

    for index in range(len(SCALES)):
        at, first, second = SPREAD + index, design.scale_priors[index, 0], design.scale_priors[index, 1]
        if at < HEALTHY:
            z = (state[at] - math.log(first)) / second
            total -= z * z / 2
            gradient[at] = -z / second
        else:
            ratio = second * math.exp(-state[at])
            total -= first * state[at] + ratio
            gradient[at] = ratio - first

    for part in range(2):
        precision, roughness = math.exp(-2 * state[SPREAD + part]), 0.0
        for edge, weight in enumerate(design.edge_weights):
            one, other = part * size + design.edges[edge, 0], part * size + design.edges[edge, 1]
            gap = state[one] - state[other]
            pull = precision * weight * gap
            roughness += pull * gap
            gradient[one] -= pull
            gradient[other] += pull
        total -= (size - 1) * state[SPREAD + part] + roughness / 2
        gradient[SPREAD + part] += roughness - (size - 1)

    width = 4 * math.exp(2 * state[VISIT_SCALE])
    for at in range(2 * size, 2 * size + visits):
        total -= state[VISIT_SCALE] + 2.5 * math.log1p(state[at] ** 2 / width)
        gradient[at] = -5 * state[at] / (width + state[at] ** 2)
        gradient[VISIT_SCALE] -= 1 + gradient[at] * state[at]
    return total


@lean_kernel
def _field_mean(state: NDArray, part: int, size: int) -> float:
    total = 0.0
    for at in range(part * size, (part + 1) * size):
        total += state[at]
    return total / size


@lean_kernel
def _site_likelihood(design: Design, state: NDArray, site: int, gradient: NDArray) -> float:
    """The log-likelihood of a location's readings. Adds to `gradient`."""
    size, visits = design.readings.shape
    healthy, damaged = math.exp(state[HEALTHY]), math.exp(state[DAMAGED])
    steepness, total, product = 1 / design.noise_width, 0.0, 1.0
    by_level = by_slope = by_healthy = by_damaged = 0.0
    for visit in range(visits):
        reading = design.readings[site, visit]
        if math.isnan(reading):
            continue
        mean = state[site] + state[size + site] * design.x[visit] + state[2 * size + visit]
        damage = 1 / (1 + math.exp((mean - design.noise_midpoint) * steepness))
        inverse_sigma = 1 / (healthy + (damaged - healthy) * damage)
        z = (reading - mean) * inverse_sigma
        inverse = 1 / (4 + z * z)
        density = 12 * inverse * inverse * math.sqrt(inverse)
        if reading > 0:
            product *= density * inverse_sigma
            by_mean = 5 * z * inverse * inverse_sigma
            by_sigma = by_mean * z - inverse_sigma
        else:
            below = _t4_cdf(z)
            product *= below
            by_mean = -density / below * inverse_sigma
            by_sigma = by_mean * z
        by_mean -= by_sigma * (damaged - healthy) * damage * (1 - damage) * steepness
        by_level += by_mean
        by_slope += by_mean * design.x[visit]
        by_healthy += by_sigma * (1 - damage)
        by_damaged += by_sigma * damage
        gradient[2 * size + visit] += by_mean
        # One logarithm for many readings.
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    gradient[site] += by_level
    gradient[size + site] += by_slope
    gradient[HEALTHY] += by_healthy * healthy
    gradient[DAMAGED] += by_damaged * damaged
    return total + math.log(product)


@lean_kernel
def _t4_cdf(z: float) -> float:
    root = math.sqrt(4 + z * z)
    tail = 2 / (root * (root + abs(z)))
    q = tail if z < 0 else 1 - tail
    return q * q * (3 - 2 * q)
