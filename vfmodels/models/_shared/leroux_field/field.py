"""The completed fields of all visits, as the compound steps keep them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Draws, Problem
from vfmodels.models._shared.leroux_field.readings import HIDDEN, hidden_points
from vfmodels.models._shared.precision import Precision
from vfmodels.models._shared.response import paper_unit
from vfmodels.models._shared.weights import without_metric_axis
from vfmodels.numerics.jit import lean_kernel
from vfmodels.numerics.mcmc.metropolis import accepts, random_step
from vfmodels.numerics.mcmc.truncated_normal import draw_on_side


class Fields(NamedTuple):
    """By (visit, location), on the paper's scale."""

    values: NDArray
    hidden: NDArray
    side: NDArray
    hidden_counts: NDArray  # by visit


def starting_fields(problem: Problem, rng: Generator) -> Fields:
    family = problem.options["family"]
    hidden, side = (np.array(part, order="C") for part in hidden_points(problem.data, family))
    values = np.array(problem.data["sensitivity"].values / paper_unit(family), order="C")
    guesses = np.where(side == 0, np.nanmean(values), side * rng.uniform(0.1, 1, values.shape))
    return Fields(np.where(hidden, guesses, values), hidden, side, hidden.sum(axis=1))


def set_hidden(fields: Fields, values: Mapping[str, NDArray]) -> None:
    if HIDDEN in values:
        fields.values[fields.hidden] = values[HIDDEN]


def reported(problem: Problem, mu: NDArray, tau: NDArray, alpha: NDArray, hidden: NDArray) -> Draws:
    """The variables that both models report, from draws by (draw, visit, ...) on the paper's scale."""
    unit = paper_unit(problem.options["family"])
    alpha = without_metric_axis(alpha)
    draws = {
        "mu": unit * mu,
        "tau": unit * tau,
        "alpha": alpha,
        "alpha_cv": alpha.std(1, ddof=1) / alpha.mean(1),
    }
    return draws | {HIDDEN: hidden} if hidden.size else draws


@lean_kernel
def keep_hidden(fields: Fields, kept: NDArray) -> None:
    filled = 0
    for index in range(fields.values.size):
        if fields.hidden.flat[index]:
            kept[filled] = fields.values.flat[index]
            filled += 1


@lean_kernel
def move_hidden(
    rng: Generator, precision: Precision, fields: Fields, visit: int, weights: NDArray, mu: float, tau: float
) -> None:
    """Draw each hidden point given the rest, then stretch them all, which moves a deep blind region."""
    values, hidden, rho = fields.values[visit], fields.hidden[visit], precision.rho
    for site in range(len(values)):
        if hidden[site]:
            degree, pull = 1 - rho, (1 - rho) * mu
            for link in range(precision.neighbour_starts[site], precision.neighbour_starts[site + 1]):
                weight = rho * weights[precision.neighbour_classes[link]]
                degree += weight
                pull += weight * values[precision.neighbours[link]]
            values[site] = draw_on_side(rng, pull / degree, tau / math.sqrt(degree), fields.side[visit, site])
    # Stretched by c, the quadratic form is square·c² − 2·linear·c + a constant.
    square = linear = 0.0
    for site in range(len(values)):
        if hidden[site]:
            square += (1 - rho) * values[site] ** 2
            linear += (1 - rho) * values[site] * mu
            for link in range(precision.neighbour_starts[site], precision.neighbour_starts[site + 1]):
                other = precision.neighbours[link]
                weighted = rho * weights[precision.neighbour_classes[link]] * values[site]
                square += weighted * (values[site] - hidden[other] * values[other])
                linear += weighted * (not hidden[other]) * values[other]
    stretch = 1.0
    for _ in range(2):
        step = random_step(rng, 0.1, 0.6)
        proposed = stretch * math.exp(step)
        change = square * (proposed**2 - stretch**2) - 2 * linear * (proposed - stretch)
        if accepts(rng, fields.hidden_counts[visit] * step - change / (2 * tau**2)):
            stretch = proposed
    stretch_hidden(fields, visit, stretch)


@lean_kernel
def stretch_hidden(fields: Fields, visit: int, stretch: float) -> None:
    for site in range(fields.values.shape[1]):
        if fields.hidden[visit, site]:
            fields.values[visit, site] *= stretch


@lean_kernel
def summarise(precision: Precision, values: NDArray, summary: NDArray) -> None:
    """All that the density needs of some visits' fields.

    That is the squared differences in each class of edges, then the count, sum and sum of squares.
    """
    edges = precision.pattern.edges
    for index in range(len(summary)):
        summary[index] = 0.0
    for visit in range(len(values)):
        for edge, index in enumerate(precision.edge_classes):
            summary[index] += (values[visit, edges[edge, 0]] - values[visit, edges[edge, 1]]) ** 2
        for site in range(values.shape[1]):
            summary[-3] += 1.0
            summary[-2] += values[visit, site]
            summary[-1] += values[visit, site] ** 2


@lean_kernel
def quadratic_form(summary: NDArray, weights: NDArray, rho: float, mu: float) -> float:
    """(φ − μ)ᵀ Q (φ − μ), summed over the visits in the summary."""
    rough = 0.0
    for index in range(len(weights)):
        rough += weights[index] * summary[index]
    return rho * rough + (1 - rho) * (summary[-1] - 2 * mu * summary[-2] + summary[-3] * mu * mu)
