"""The hidden points of a field, which lie behind censored, missing and probit readings.

They are either imputed, or integrated out. docs/samplers/stbound.md derives the one, and lee-mitchell.md
the other.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Problem
from vfmodels.models._shared.leroux_field.readings import hidden_points
from vfmodels.models._shared.precision import Precision, by_edge, site_conditional, weigh
from vfmodels.models._shared.response import paper_unit
from vfmodels.numerics.jit import kernel, lean_kernel
from vfmodels.numerics.linalg.sparse import factorise_part, interpolate
from vfmodels.numerics.mcmc.ghk import Orthant
from vfmodels.numerics.mcmc.metropolis import accepts, random_step
from vfmodels.numerics.mcmc.truncated_normal import draw_on_side

_SCALE_STEPS = 2


class Hidden(NamedTuple):
    mask: NDArray  # (visit, location)
    side: NDArray  # of 0: −1, +1, or 0 where the point is read or missing
    counts: NDArray  # by visit


class Field(NamedTuple):
    """One visit's values, which are N(μ·1, τ²Q⁻¹)."""

    values: NDArray
    hidden: NDArray
    side: NDArray
    weights: NDArray  # of Q, by class of edges
    mu: float
    tau: float


class Marginal(NamedTuple):
    """The density of a visit's read points: exp(log_constant − quadratic / 2τ²) / τ^read."""

    log_constant: float
    quadratic: float
    read: int


def readings_as_fields(problem: Problem) -> tuple[NDArray, Hidden]:
    """The readings by (visit, location) on the paper's scale, and which of them hide the field."""
    family = problem.options["family"]
    mask, side = (np.array(part, order="C") for part in hidden_points(problem.data, family))
    values = np.array(problem.data["sensitivity"].values / paper_unit(family), order="C")
    return values, Hidden(mask, side, mask.sum(axis=1))


def starting_fields(problem: Problem, rng: Generator) -> tuple[NDArray, Hidden]:
    """The same, with a guess at each hidden point."""
    values, hidden = readings_as_fields(problem)
    guesses = np.where(hidden.side == 0, np.nanmean(values), hidden.side * rng.uniform(0.1, 1, values.shape))
    return np.where(hidden.mask, guesses, values), hidden


@lean_kernel
def impute_hidden(rng: Generator, precision: Precision, field: Field, scratch: NDArray) -> None:
    """Gibbs draws of the hidden points, each given its neighbours, and then a scale move of them all."""
    values, hidden, side, weights, mu, tau = field
    for site in range(len(values)):
        if hidden[site]:
            diagonal, linear = site_conditional(precision, weights, values, site, mu)
            values[site] = draw_on_side(rng, linear / diagonal, tau / math.sqrt(diagonal), side[site])
    _scale_move(rng, precision, field, scratch)


@lean_kernel
def _scale_move(rng: Generator, precision: Precision, field: Field, hidden_part: NDArray) -> None:
    """Single-site draws alone would be slow to change the depth of a large blind region.

    Target: the hidden points h given all else.
    Proposal: c·h, with a random step in log c. Every point stays on its side.
    Jacobian: c to the number of hidden points.
    """
    values, hidden, _, weights, mu, tau = field
    for site in range(len(values)):
        hidden_part[site] = values[site] if hidden[site] else 0.0
    # At c·h the field's quadratic form is square·c² − 2·cross·c + a constant.
    square, cross, count = 0.0, 0.0, 0
    for site, value in enumerate(values):
        if hidden[site]:
            diagonal, from_all = site_conditional(precision, weights, values, site, mu)
            _, from_hidden = site_conditional(precision, weights, hidden_part, site, 0.0)
            square += value * (diagonal * value - from_hidden)
            cross += value * (from_all - from_hidden)
            count += 1
    scale = 1.0
    for _ in range(_SCALE_STEPS):
        step = random_step(rng, 0.1, 0.6)
        proposed = scale * math.exp(step)
        change = square * (proposed**2 - scale**2) - 2 * cross * (proposed - scale)
        if accepts(rng, count * step - change / (2 * tau**2)):
            scale = proposed
    scale_hidden(values, hidden, scale)


@lean_kernel
def scale_hidden(values: NDArray, hidden: NDArray, scale: float) -> None:
    for site in range(len(values)):
        if hidden[site]:
            values[site] *= scale


@kernel
def condition_on_read(
    precision: Precision, log_alpha: NDArray, mu: float, values: NDArray, orthant: Orthant
) -> Marginal:
    """Split one visit's density into the marginal of its read points and the conditional of the hidden.

    Those are the orthant's free nodes. Its factor and its mean are filled in, and its scale is τ.
    """
    (pattern, factor, mean, hidden, _), rho = orthant, precision.rho
    by_class = np.empty(precision.classes.shape[1])
    log_determinant = weigh(precision, log_alpha, by_class)
    weights = by_edge(precision.edge_classes, by_class)
    log_determinant -= factorise_part(pattern, weights, rho, hidden, factor)
    for site in range(len(values)):
        mean[site] = values[site] - mu
    interpolate(pattern, weights, rho, hidden, factor, mean)
    # The marginal's quadratic form is the whole field's, with the hidden points at their mean.
    quadratic, read = 0.0, 0
    for edge, weight in enumerate(weights):
        quadratic += rho * weight * (mean[pattern.edges[edge, 0]] - mean[pattern.edges[edge, 1]]) ** 2
    for site in range(len(values)):
        quadratic += (1 - rho) * mean[site] ** 2
        mean[site] += mu
        read += not hidden[site]
    return Marginal((log_determinant - read * math.log(2 * math.pi)) / 2, quadratic, read)


@lean_kernel
def marginal_density(marginal: Marginal, tau: float) -> float:
    """Its logarithm."""
    return marginal.log_constant - marginal.quadratic / (2 * tau**2) - marginal.read * math.log(tau)
