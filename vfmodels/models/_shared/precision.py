"""The Leroux precision Q(α), as the kernels see it."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from vfmodels.inference.spec import Problem
from vfmodels.models._shared.weights import CUT, check_rho
from vfmodels.numerics.jit import kernel, lean_kernel
from vfmodels.numerics.linalg.sparse import Pattern, analyse, assemble, factorise, solve_upper

# Cubic interpolation on this grid of log α is good to about 1e-8.
_FIRST_KNOT, _KNOT_SPACING, _KNOTS = -8.0, 0.01, 1600


class Precision(NamedTuple):
    """Edges with equal dissimilarities form one class, whose weight is computed once."""

    pattern: Pattern
    classes: NDArray  # (metric, class), sorted
    edge_classes: NDArray
    neighbour_starts: NDArray  # where each location's part of the next two arrays begins, and the end
    neighbours: NDArray
    neighbour_classes: NDArray
    rho: float
    binary: bool
    table: NDArray  # log|Q| for one metric: by the number of classes left uncut, or on the grid


def precision_of(problem: Problem) -> Precision:
    edges, size = problem.data["edges"].values, problem.data.sizes["location"]
    classes, edge_classes = np.unique(problem.data["dissimilarity"].values, axis=0, return_inverse=True)
    ends = np.concatenate([edges, edges[:, ::-1]])
    order = np.argsort(ends[:, 0], kind="stable")
    indices = (
        edge_classes,
        np.searchsorted(ends[order, 0], np.arange(size + 1)),
        ends[order, 1],
        np.tile(edge_classes, 2)[order],
    )
    pattern = analyse(edges, size)
    rho, binary = float(problem.options["rho"]), problem.options["weights"] == "binary"
    if classes.shape[1] > 1:
        weights = np.empty((0, len(classes)))
    elif binary:
        weights = np.tri(len(classes) + 1, len(classes), -1)
    else:
        weights = np.exp(-np.exp(_FIRST_KNOT + _KNOT_SPACING * np.arange(_KNOTS))[:, None] * classes[:, 0])
    by_class, starts, neighbours, neighbour_classes = (part.astype(np.uint32) for part in indices)
    table = np.array([_exact_log_determinant(pattern, by_class, row, rho) for row in weights])
    classes = np.array(classes.T, order="C")
    return Precision(pattern, classes, by_class, starts, neighbours, neighbour_classes, rho, binary, table)


@lean_kernel
def _exp_of_minus(distance: float) -> float:
    """exp(−distance), to 1e-13 of itself or 5e-18, in a form that vectorises as the C library's does not."""
    x = min(distance, 40.0) / -128
    value = 1 / 40320 + x * (1 / 362880 + x * (1 / 3628800 + x * (1 / 39916800 + x / 479001600)))
    value = 1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * value))))
    value = 1 + x * (1 + x * (1 / 2 + x * value))
    for _ in range(7):
        value *= value
    return value


@lean_kernel
def weigh(precision: Precision, log_alpha: NDArray, weights: NDArray) -> float:
    """Fill in the weight of each class. Returns log|Q(α)|."""
    classes, table = precision.classes, precision.table
    for metric in range(len(log_alpha)):
        alpha = math.exp(min(log_alpha[metric], 600.0))
        for index in range(len(weights)):
            weights[index] = classes[metric, index] * alpha + (weights[index] if metric else 0.0)
    if precision.binary:
        uncut = 0
        for index in range(len(weights)):
            uncut += weights[index] <= CUT
            weights[index] = weights[index] <= CUT
        if len(table):
            return table[uncut]
    else:
        for index in range(len(weights)):
            weights[index] = _exp_of_minus(weights[index])
        place = (log_alpha[0] - _FIRST_KNOT) / _KNOT_SPACING
        if 1 <= place < len(table) - 2:
            knot = int(place)
            u = place - knot
            outer = u * (u - 1) * ((u + 1) * table[knot + 2] - (u - 2) * table[knot - 1]) / 6
            return outer + (u + 1) * (u - 2) * ((u - 1) * table[knot] - u * table[knot + 1]) / 2
    return _exact_log_determinant(precision.pattern, precision.edge_classes, weights, precision.rho)


@lean_kernel
def site_conditional(
    precision: Precision, weights: NDArray, values: NDArray, site: int, mu: float
) -> tuple[float, float]:
    """Of a N(μ·1, τ²Q⁻¹) field: Qᵢᵢ and bᵢ, where location i given the others is N(bᵢ / Qᵢᵢ, τ² / Qᵢᵢ)."""
    diagonal, linear = 1 - precision.rho, (1 - precision.rho) * mu
    for link in range(precision.neighbour_starts[site], precision.neighbour_starts[site + 1]):
        weight = precision.rho * weights[precision.neighbour_classes[link]]
        diagonal += weight
        linear += weight * values[precision.neighbours[link]]
    return diagonal, linear


@kernel
def by_edge(edge_classes: NDArray, weights: NDArray) -> NDArray:
    """The weights of the classes, spread over the edges."""
    spread = np.empty(len(edge_classes))
    for edge, index in enumerate(edge_classes):
        spread[edge] = weights[index]
    return spread


@kernel
def _exact_log_determinant(pattern: Pattern, edge_classes: NDArray, weights: NDArray, rho: float) -> float:
    factor = np.empty(len(pattern.rows))
    assemble(pattern, by_edge(edge_classes, weights), rho, 1 - rho, factor)
    return factorise(pattern, factor)


def draw_fields(data: xr.Dataset, weights: NDArray, rho: float, noise: NDArray) -> NDArray:
    """Columns of white noise (..., location, column) given the covariance Q⁻¹, for weights (..., edge)."""
    check_rho(float(rho))
    columns = np.array(np.swapaxes(noise, -1, -2), order="C")
    by_row = np.array(np.broadcast_to(weights, (*noise.shape[:-2], weights.shape[-1])), order="C")
    pattern = analyse(data["edges"].values, data.sizes["location"])
    _correlate(
        pattern, by_row.reshape(-1, by_row.shape[-1]), float(rho), columns.reshape(-1, *columns.shape[-2:])
    )
    return np.swapaxes(columns, -1, -2)


@kernel
def _correlate(pattern: Pattern, weights: NDArray, rho: float, noise: NDArray) -> None:
    factor = np.empty(len(pattern.rows))
    for row in range(len(weights)):
        assemble(pattern, weights[row], rho, 1 - rho, factor)
        factorise(pattern, factor)
        for column in range(noise.shape[1]):
            for node in range(noise.shape[2]):
                noise[row, column, node] /= math.sqrt(factor[node])
            solve_upper(pattern, factor, noise[row, column])
