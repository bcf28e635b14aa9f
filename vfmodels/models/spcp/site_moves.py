"""spCP's moves of one location, given its neighbours."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.models._shared.broken_stick.site import (
    CHANGE,
    LEVEL,
    LOG_SD,
    SLOPE,
    SLOPE_BEFORE,
    Series,
    line_given_readings,
    site_likelihood,
    transport_line,
    update_line,
)
from vfmodels.models._shared.precision import Precision
from vfmodels.models.spcp.state import State, Tuning
from vfmodels.models.spcp.umbrella import lift, marks_after
from vfmodels.numerics.arrays import copy_into
from vfmodels.numerics.jit import kernel, lean_kernel
from vfmodels.numerics.linalg.bivariate import Bivariate
from vfmodels.numerics.linalg.cholesky import back_solve, cholesky, forward_solve
from vfmodels.numerics.mcmc.adaptation import adapted_step
from vfmodels.numerics.mcmc.metropolis import accepts

_REDRAWS = 2


@lean_kernel
def adapted(step: float, accepted: bool) -> float:
    return min(max(adapted_step(step, accepted, 0.4, 0.0735), 1e-5), 30.0)


@kernel
def move_sites(
    rng: Generator,
    series: Series,
    precision: Precision,
    state: State,
    tuning: Tuning,
    adapting: bool,
    everywhere: bool,
) -> None:
    """Update each location; or only those that have changed, and the change points of the others."""
    size = len(state.delta)
    mean, trial, draw, lower = np.empty(size), np.empty(size), np.empty(3), np.empty((3, 3))
    block = (CHANGE, size - 2, size - 1)
    for row in range(3):
        for column in range(3):
            lower[row, column] = state.inverse[block[row], block[column]]
    cholesky(lower, len(lower))
    for site in range(len(state.effects)):
        degree = neighbourhood(precision, state, site, mean)
        for _ in range(_REDRAWS):
            _redraw_change(rng, series, state, site, mean, degree, lower, draw, trial)
        if everywhere or state.effects[site, CHANGE] < series.times[-1]:
            _walk(
                rng, series, state, tuning.site_steps[site], adapting, everywhere, site, mean, degree, trial
            )


@lean_kernel
def neighbourhood(precision: Precision, state: State, site: int, mean: NDArray) -> float:
    """Fill in the location's conditional prior mean. Its precision is Σ⁻¹ times the number returned."""
    degree = 1 - precision.rho
    for effect in range(len(mean)):
        mean[effect] = degree * state.delta[effect]
    for link in range(precision.neighbour_starts[site], precision.neighbour_starts[site + 1]):
        weight, other = (
            precision.rho * state.weights[precision.neighbour_classes[link]],
            precision.neighbours[link],
        )
        degree += weight
        for effect in range(len(mean)):
            mean[effect] += weight * state.effects[other, effect]
    for effect in range(len(mean)):
        mean[effect] /= degree
    return degree


@lean_kernel
def _pull(inverse: NDArray, row: NDArray, mean: NDArray, effect: int) -> float:
    total = 0.0
    for other in range(len(row)):
        total += inverse[effect, other] * (mean[other] - row[other])
    return total


@lean_kernel
def site_prior(inverse: NDArray, row: NDArray, mean: NDArray, degree: float) -> float:
    total = 0.0
    for effect in range(len(row)):
        total += (row[effect] - mean[effect]) * _pull(inverse, row, mean, effect)
    return degree * total / 2


@lean_kernel
def _line_prior(inverse: NDArray, row: NDArray, mean: NDArray, degree: float) -> Bivariate:
    a, b, c = degree * inverse[LEVEL, LEVEL], degree * inverse[LEVEL, SLOPE], degree * inverse[SLOPE, SLOPE]
    level = degree * _pull(inverse, row, mean, LEVEL) + a * row[LEVEL] + b * row[SLOPE]
    slope = degree * _pull(inverse, row, mean, len(row) + SLOPE) + b * row[LEVEL] + c * row[SLOPE]
    return Bivariate(a, b, c, level, slope)


@lean_kernel
def _redraw_change(
    rng: Generator,
    series: Series,
    state: State,
    site: int,
    mean: NDArray,
    degree: float,
    lower: NDArray,
    draw: NDArray,
    trial: NDArray,
) -> None:
    """Propose the change point and the slopes after it from their prior: free, if it stays out of view."""
    row, size = state.effects[site], len(mean)
    block = (CHANGE, size - 2, size - 1)
    for index in range(3):
        draw[index] = _pull(state.inverse, row, mean, block[index])
    forward_solve(lower, draw, len(draw))
    for index in range(3):
        draw[index] += rng.standard_normal() / math.sqrt(degree)
    back_solve(lower, draw, len(draw))
    copy_into(trial, row)
    for index in range(3):
        trial[block[index]] += draw[index]
    if min(row[CHANGE], trial[CHANGE]) < series.times[-1]:
        correction = _steer_slope(series, state.inverse, site, trial, mean, degree, True)
        correction -= _steer_slope(series, state.inverse, site, row, mean, degree, False)
        proposed = site_likelihood(series, site, trial)
        gained = marks_after(state.umbrella, trial[CHANGE]) - marks_after(state.umbrella, row[CHANGE])
        if not accepts(rng, proposed + correction - state.likelihoods[site] + lift(state.umbrella, gained)):
            return
        state.umbrella.earliness[0] += gained
        state.likelihoods[site] = proposed
    copy_into(row, trial)


@lean_kernel
def _steer_slope(
    series: Series, inverse: NDArray, site: int, row: NDArray, mean: NDArray, degree: float, moving: bool
) -> float:
    """If `moving`, turn a slope from its prior into one from its conditional given the uncensored readings.

    Returns the log of the first density over the second.
    """
    if row[CHANGE] >= series.times[-1]:
        return 0.0
    vague = degree * inverse[SLOPE, SLOPE]
    centre = row[SLOPE] + degree * _pull(inverse, row, mean, len(row) + SLOPE) / vague
    _, cross, sharp, _, score = line_given_readings(
        series, site, row, Bivariate(0.0, 0.0, vague, 0.0, vague * centre)
    )
    best = (score - cross * row[LEVEL]) / sharp
    if moving:
        row[SLOPE] = best + (row[SLOPE] - centre) * math.sqrt(vague / sharp)
    return (
        math.log(vague / sharp) - vague * (row[SLOPE] - centre) ** 2 + sharp * (row[SLOPE] - best) ** 2
    ) / 2


@lean_kernel
def _walk(
    rng: Generator,
    series: Series,
    state: State,
    steps: NDArray,
    adapting: bool,
    everywhere: bool,
    site: int,
    mean: NDArray,
    degree: float,
    trial: NDArray,
) -> None:
    """Draw level and slope, then take a random step in each other effect that the readings can see."""
    row, inverse, size, last = state.effects[site], state.inverse, len(mean), series.times[-1]
    likelihood = update_line(
        rng, series, site, row, _line_prior(inverse, row, mean, degree), state.likelihoods[site]
    )
    prior = site_prior(inverse, row, mean, degree)
    for effect in range(LOG_SD, size):
        if effect == size - 2 or (effect == size - 1 and row[CHANGE] >= last):
            continue
        step = steps[effect] * rng.standard_normal() * (0.25 + 1.5 * rng.random())
        # A step out of view may be taken only in a sweep that would also try the step back.
        if effect == CHANGE and row[CHANGE] + step >= last and (row[CHANGE] >= last or not everywhere):
            continue
        copy_into(trial, row)
        trial[effect] += step
        gained = marks_after(state.umbrella, trial[CHANGE]) - marks_after(state.umbrella, row[CHANGE])
        correction = 0.0
        if effect == CHANGE:
            old_line, new_line = (
                _line_prior(inverse, row, mean, degree),
                _line_prior(inverse, trial, mean, degree),
            )
            correction = transport_line(series, site, row, old_line, trial, new_line) + lift(
                state.umbrella, gained
            )
        elif effect > CHANGE:
            # A slope turns about the middle of the readings that it moves.
            change = min(max(row[CHANGE], series.times[0]), last)
            share = (last - change) / (last - series.times[0])
            lever = (last - change) * share**2 if effect == size - 1 else change - series.times[0]
            trial[LEVEL if effect == SLOPE_BEFORE else LOG_SD] -= step * lever / 2
        proposed, proposed_prior = (
            site_likelihood(series, site, trial),
            site_prior(inverse, trial, mean, degree),
        )
        accepted = accepts(rng, proposed + proposed_prior + correction - likelihood - prior)
        if accepted:
            copy_into(row, trial)
            likelihood, prior = proposed, proposed_prior
            state.umbrella.earliness[0] += gained
        if adapting:
            steps[effect] = adapted(steps[effect], accepted)
    state.likelihoods[site] = likelihood
