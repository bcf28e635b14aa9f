"""The GHK simulator: an importance sampler for a multivariate normal whose coordinates have known signs.

Each coordinate is drawn on its side of 0, given those before it. The weight of a point, the normal density
over that of this proposal, is the product of the probabilities of those sides.

Hajivassiliou, McFadden and Ruud (1996), "Simulation of multivariate normal rectangle probabilities and
their derivatives", Journal of Econometrics 72. It is named after Geweke, Hajivassiliou and Keane.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.numerics.jit import kernel, lean_kernel
from vfmodels.numerics.linalg.sparse import Pattern
from vfmodels.numerics.mcmc.truncated_normal import draw_on_side
from vfmodels.numerics.normal import log_normal_cdf


class Orthant(NamedTuple):
    """The free nodes are N(mean, scale²·P⁻¹), each on its side of 0. The other nodes are left alone."""

    pattern: Pattern
    factor: NDArray  # of the sparse precision P
    mean: NDArray
    free: NDArray
    side: NDArray  # −1, +1, or 0 for either
    scale: float


@lean_kernel
def draw_ghk(rng: Generator, orthant: Orthant, values: NDArray) -> float:
    """Draw the free nodes of `values` from the proposal. Returns their log weight."""
    total = 0.0
    for column in range(len(values) - 1, -1, -1):
        node = orthant.pattern.order[column]
        if orthant.free[node]:
            mean, sd = _conditional(orthant, values, column)
            total += _log_mass(mean, sd, orthant.side[node])
            values[node] = draw_on_side(rng, mean, sd, orthant.side[node])
    return total


@lean_kernel
def log_weight(orthant: Orthant, values: NDArray) -> float:
    """What `draw_ghk` would return, had it drawn these values."""
    total = 0.0
    for column in range(len(values) - 1, -1, -1):
        node = orthant.pattern.order[column]
        if orthant.free[node]:
            mean, sd = _conditional(orthant, values, column)
            total += _log_mass(mean, sd, orthant.side[node])
    return total


@kernel
def log_probability(rng: Generator, orthant: Orthant, particles: int) -> float:
    """An estimate of the log probability that every free node is on its side, which is the mean weight."""
    values, log_weights = np.empty(len(orthant.mean)), np.empty(particles)
    largest = -math.inf
    for particle in range(particles):
        log_weights[particle] = draw_ghk(rng, orthant, values)
        largest = max(largest, log_weights[particle])
    mean = mean_square = 0.0
    for value in log_weights:
        weight = math.exp(value - largest)
        mean, mean_square = mean + weight / particles, mean_square + weight**2 / particles
    # The last term removes the leading bias of the logarithm of a mean.
    return largest + math.log(mean) + (mean_square / mean**2 - 1) / (2 * particles)


@lean_kernel
def _conditional(orthant: Orthant, values: NDArray, column: int) -> tuple[float, float]:
    """The mean and the SD of this column's node, given the free nodes of the later columns."""
    pattern, node = orthant.pattern, orthant.pattern.order[column]
    mean = orthant.mean[node]
    for slot in range(pattern.starts[column], pattern.starts[column + 1]):
        other = pattern.rows[slot]
        if orthant.free[other]:
            mean -= orthant.factor[slot] * (values[other] - orthant.mean[other])
    return mean, orthant.scale / math.sqrt(orthant.factor[node])


@lean_kernel
def _log_mass(mean: float, sd: float, side: int) -> float:
    return log_normal_cdf(side * mean / sd) if side else 0.0
