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
    """The free nodes are N(mean, scale²·P⁻¹) for some scale, each on its side of 0. Others are left alone."""

    pattern: Pattern
    factor: NDArray  # of the sparse precision P
    mean: NDArray
    free: NDArray
    side: NDArray  # −1, +1, or 0 for either


@lean_kernel
def ghk(rng: Generator, orthant: Orthant, scale: float, values: NDArray, draw: bool) -> float:
    """The log weight of the free nodes of `values`. If `draw`, they are drawn anew from the proposal."""
    pattern, factor, means, free, side = orthant
    log_weight = 0.0
    # Backwards, a column of the factor is the regression of its node on those already passed.
    for column in range(len(values) - 1, -1, -1):
        node = pattern.order[column]
        if not free[node]:
            continue
        mean, sd = means[node], scale / math.sqrt(factor[node])
        for slot in range(pattern.starts[column], pattern.starts[column + 1]):
            other = pattern.rows[slot]
            if free[other]:
                mean -= factor[slot] * (values[other] - means[other])
        if side[node]:
            log_weight += log_normal_cdf(side[node] * mean / sd)
        if draw:
            values[node] = draw_on_side(rng, mean, sd, side[node])
    return log_weight


@kernel
def log_probability(rng: Generator, orthant: Orthant, scale: float, particles: int) -> float:
    """An estimate of the log probability that every free node is on its side, which is the mean weight."""
    values, log_weights = np.empty(len(orthant.mean)), np.empty(particles)
    largest = -math.inf
    for particle in range(particles):
        log_weights[particle] = ghk(rng, orthant, scale, values, True)
        largest = max(largest, log_weights[particle])
    mean = mean_square = 0.0
    for value in log_weights:
        weight = math.exp(value - largest)
        mean, mean_square = mean + weight / particles, mean_square + weight**2 / particles
    # The last term removes the leading bias of the logarithm of a mean.
    return largest + math.log(mean) + (mean_square / mean**2 - 1) / (2 * particles)
