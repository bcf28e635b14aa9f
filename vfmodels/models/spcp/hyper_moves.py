"""spCP's moves of α, Σ and δ.

A location is dormant if its change point lies beyond the follow-up. No reading then sees its two slopes,
the *trailing* effects, so they are integrated out here and drawn afresh at the end. Σ splits to match: into
the covariance of the *leading* effects, known from all locations, and the regression of the trailing ones
on them, known from the others alone.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.models._shared.broken_stick.site import CHANGE
from vfmodels.models._shared.precision import Precision, weigh
from vfmodels.models.spcp.state import Priors, State
from vfmodels.numerics.arrays import copy_into
from vfmodels.numerics.jit import kernel, lean_kernel
from vfmodels.numerics.linalg.cholesky import cholesky
from vfmodels.numerics.linalg.sparse import factorise_part, interpolate, solve_upper
from vfmodels.numerics.mcmc.conjugate import draw_normal, draw_precision_rows
from vfmodels.numerics.mcmc.metropolis import accepts, random_step

_STRETCHES = 3


class Collapsed(NamedTuple):
    """What the collapsed density at one α leaves behind."""

    log_alpha: NDArray
    weights: NDArray
    edge_weights: NDArray
    factor: NDArray  # of Q among the dormant locations
    filled: NDArray  # (effect, location): effects − δ, interpolated over the dormant locations
    leading: NDArray  # the scales of Σ's two conditionals
    trailing: NDArray
    scratch: NDArray


def workspace(precision: Precision, state: State) -> Collapsed:
    sites, size = state.effects.shape
    return Collapsed(
        log_alpha=state.log_alpha.copy(),
        weights=state.weights.copy(),
        edge_weights=np.empty(len(precision.edge_classes)),
        factor=np.empty(len(precision.pattern.rows)),
        filled=np.empty((size, sites)),
        leading=np.empty((size - 2, size - 2)),
        trailing=np.empty((size, size)),
        scratch=np.empty((size, size)),
    )


@kernel
def move_hyperparameters(
    rng: Generator,
    precision: Precision,
    priors: Priors,
    state: State,
    last: float,
    now: Collapsed,
    trial: Collapsed,
) -> None:
    sites, size = state.effects.shape
    dormant, centred = np.empty(sites, dtype=np.bool_), np.empty((size - 2, sites))
    for site in range(sites):
        dormant[site] = state.effects[site, CHANGE] >= last
        for effect in range(size - 2):
            centred[effect, site] = state.effects[site, effect] - state.delta[effect]
    copy_into(now.log_alpha, state.log_alpha)
    copy_into(trial.log_alpha, state.log_alpha)
    trial.log_alpha[int(rng.random() * len(state.log_alpha))] += random_step(rng, 0.25, 1.2)
    density = collapsed_density(precision, priors, state, dormant, centred, now)
    if accepts(rng, collapsed_density(precision, priors, state, dormant, centred, trial) - density):
        now = trial
    copy_into(state.log_alpha, now.log_alpha)
    copy_into(state.weights, now.weights)
    _stretch_dormant(rng, precision, priors, state, dormant, centred, last, now)

    leading, trailing = np.zeros((size, size)), np.zeros((size, size))
    draw_precision_rows(rng, priors.degrees - 2 + sites, now.leading, 0, leading)
    draw_precision_rows(rng, priors.degrees + sites - dormant.sum(), now.trailing, size - 2, trailing)
    for row in range(size):
        for column in range(size):
            state.inverse[row, column] = leading[row, column] + trailing[row, column]
    _slide_dormant(rng, precision, state, dormant, centred, last, now, leading)
    _draw_delta(rng, precision, priors, state, dormant, now, leading, trailing)
    _draw_trailing(rng, precision, state, dormant, now)


@lean_kernel
def _cross(precision: Precision, edge_weights: NDArray, first: NDArray, second: NDArray) -> float:
    """firstᵀ Q second."""
    edges, rough, plain = precision.pattern.edges, 0.0, 0.0
    for edge in range(len(edge_weights)):
        one, other = edges[edge, 0], edges[edge, 1]
        rough += edge_weights[edge] * (first[one] - first[other]) * (second[one] - second[other])
    for site in range(len(first)):
        plain += first[site] * second[site]
    return precision.rho * rough + (1 - precision.rho) * plain


@lean_kernel
def _scatter(
    precision: Precision, edge_weights: NDArray, fields: NDArray, scale: float, scatter: NDArray
) -> None:
    for row in range(len(fields)):
        for column in range(row + 1):
            scatter[row, column] = _cross(precision, edge_weights, fields[row], fields[column])
        scatter[row, row] += scale


@lean_kernel
def _log_determinant(matrix: NDArray, size: int, scratch: NDArray) -> float:
    for row in range(size):
        for column in range(row + 1):
            scratch[row, column] = matrix[row, column]
    return cholesky(scratch, size)


@lean_kernel
def collapsed_density(
    precision: Precision, priors: Priors, state: State, dormant: NDArray, centred: NDArray, at: Collapsed
) -> float:
    """The log density of log α and the effects given δ, with Σ and the dormant slopes integrated out."""
    sites, size = state.effects.shape
    total = 0.0
    for metric, log_alpha in enumerate(at.log_alpha):
        if log_alpha >= priors.log_upper[metric]:
            return -math.inf
        total += log_alpha
    total += size / 2 * weigh(precision, at.log_alpha, at.weights)
    for edge, index in enumerate(precision.edge_classes):
        at.edge_weights[edge] = at.weights[index]
    total -= factorise_part(precision.pattern, at.edge_weights, precision.rho, dormant, at.factor)
    seen = 0
    for site in range(sites):
        seen += not dormant[site]
        for effect in range(size):
            at.filled[effect, site] = (
                0.0 if dormant[site] else state.effects[site, effect] - state.delta[effect]
            )
    if 0 < seen < sites:
        for effect in range(size):
            interpolate(
                precision.pattern, at.edge_weights, precision.rho, dormant, at.factor, at.filled[effect]
            )
    _scatter(precision, at.edge_weights, centred, priors.scale, at.leading)
    _scatter(precision, at.edge_weights, at.filled, priors.scale, at.trailing)
    total -= (priors.degrees - 2 + sites) / 2 * _log_determinant(at.leading, size - 2, at.scratch)
    regressors = _log_determinant(at.trailing, size - 2, at.scratch)
    residuals = _log_determinant(at.trailing, size, at.scratch) - regressors
    return total - regressors - (priors.degrees + seen) / 2 * residuals


@kernel
def _stretch_dormant(
    rng: Generator,
    precision: Precision,
    priors: Priors,
    state: State,
    dormant: NDArray,
    centred: NDArray,
    last: float,
    now: Collapsed,
) -> None:
    """Stretch the dormant change points away from the last visit, evenly or in step with another effect."""
    size, sites = centred.shape
    power = (priors.degrees - 2 + sites) / 2
    density = -power * _log_determinant(now.leading, size, now.scratch)
    old, old_scatter = np.empty(sites), np.empty((size, size))
    for attempt in range(_STRETCHES):
        copy_into(old, centred[CHANGE])
        copy_into(old_scatter, now.leading)
        step, source, jacobian = random_step(rng, 0.1, 0.5), int(rng.random() * CHANGE), 0.0
        centre = centred[source, int(rng.random() * sites)]
        for site in range(sites):
            if dormant[site]:
                amount = step * (centred[source, site] - centre if attempt == 1 else 1.0)
                centred[CHANGE, site] += math.expm1(amount) * (old[site] + state.delta[CHANGE] - last)
                jacobian += amount
        for other in range(size):
            product = _cross(precision, now.edge_weights, centred[CHANGE], centred[other])
            now.leading[max(other, CHANGE), min(other, CHANGE)] = product + priors.scale * (other == CHANGE)
        proposed = -power * _log_determinant(now.leading, size, now.scratch)
        if accepts(rng, proposed + jacobian - density):
            density = proposed
        else:
            copy_into(centred[CHANGE], old)
            copy_into(now.leading, old_scatter)


@lean_kernel
def _dormant_noise(
    rng: Generator, precision: Precision, dormant: NDArray, factor: NDArray, noise: NDArray
) -> None:
    """Noise with the covariance of the dormant locations given the others."""
    for site in range(len(noise)):
        noise[site] = rng.standard_normal() / math.sqrt(factor[site]) if dormant[site] else 0.0
    solve_upper(precision.pattern, factor, noise)


@kernel
def _slide_dormant(
    rng: Generator,
    precision: Precision,
    state: State,
    dormant: NDArray,
    centred: NDArray,
    last: float,
    now: Collapsed,
    leading: NDArray,
) -> None:
    """An elliptical slice step of all dormant change points, whose only constraint is to stay dormant."""
    size, sites = centred.shape
    centre, noise = np.empty(sites), np.empty(sites)
    _dormant_noise(rng, precision, dormant, now.factor, noise)
    for site in range(sites):
        noise[site] /= math.sqrt(leading[CHANGE, CHANGE])
        centre[site] = centred[CHANGE, site]
        for effect in range(size):
            slope = leading[CHANGE, effect] / leading[CHANGE, CHANGE]
            centre[site] -= slope * (centred[effect, site] - now.filled[effect, site])
    angle = 2 * math.pi * rng.random()
    low, high, inside = angle - 2 * math.pi, angle, False
    while not inside and high - low > 1e-12:
        cosine, sine, inside = math.cos(angle), math.sin(angle), True
        for site in range(sites):
            if dormant[site]:
                moved = centre[site] + (centred[CHANGE, site] - centre[site]) * cosine + noise[site] * sine
                state.effects[site, CHANGE] = max(state.delta[CHANGE] + moved, last)
                inside &= state.delta[CHANGE] + moved >= last
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = low + (high - low) * rng.random()


@kernel
def _draw_delta(
    rng: Generator,
    precision: Precision,
    priors: Priors,
    state: State,
    dormant: NDArray,
    now: Collapsed,
    leading: NDArray,
    trailing: NDArray,
) -> None:
    sites, size = state.effects.shape
    ones, step, loose = np.ones(sites), np.empty(size), 1 - precision.rho
    interpolate(precision.pattern, now.edge_weights, precision.rho, dormant, now.factor, ones)
    reach = ones.sum()
    for row in range(size):
        step[row] = (priors.delta_mean[row] - state.delta[row]) / priors.delta_variance[row]
    for column in range(size):
        everywhere = seen = 0.0
        for site in range(sites):
            everywhere += state.effects[site, column] - state.delta[column]
            seen += now.filled[column, site]
        for row in range(size):
            step[row] += loose * (leading[row, column] * everywhere + trailing[row, column] * seen)
            now.scratch[row, column] = loose * (sites * leading[row, column] + reach * trailing[row, column])
        now.scratch[column, column] += 1 / priors.delta_variance[column]
    draw_normal(rng, now.scratch, step, size)
    for effect in range(size):
        state.delta[effect] += step[effect]
        for site in range(sites):
            now.filled[effect, site] -= step[effect] * ones[site]


@kernel
def _draw_trailing(
    rng: Generator, precision: Precision, state: State, dormant: NDArray, now: Collapsed
) -> None:
    sites, size = state.effects.shape
    noise, inverse, first, second = np.empty((2, sites)), state.inverse, size - 2, size - 1
    _dormant_noise(rng, precision, dormant, now.factor, noise[0])
    _dormant_noise(rng, precision, dormant, now.factor, noise[1])
    a, b = inverse[first, first], inverse[first, second]
    rest = inverse[second, second] - b * b / a
    for site in range(sites):
        if dormant[site]:
            one = two = 0.0
            for effect in range(first):
                surprise = state.effects[site, effect] - state.delta[effect] - now.filled[effect, site]
                one, two = one - inverse[first, effect] * surprise, two - inverse[second, effect] * surprise
            two = (two - b * one / a) / rest + noise[1, site] / math.sqrt(rest)
            one = (one - b * two) / a + noise[0, site] / math.sqrt(a)
            state.effects[site, first] = state.delta[first] + now.filled[first, site] + one
            state.effects[site, second] = state.delta[second] + now.filled[second, site] + two
