"""spCP's long move: all change points shift at once, and both slope fields are carried along.

Slopes that no reading sees roam over a vast prior, and would spoil any step that brought a change point
into view. So the move keeps their standard scores, and each location's mean level and mean log SD.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.models._shared.broken_stick.site import CHANGE, LEVEL, LOG_SD, LOG_SD_SLOPE, SLOPE, Series
from vfmodels.models._shared.precision import Precision, by_edge
from vfmodels.models.spcp.field_moves import decide, shift_field, spare_state
from vfmodels.models.spcp.jumps import draw_jump, stays_out_of_view
from vfmodels.models.spcp.scores import Regression, detach, restore, standardise
from vfmodels.models.spcp.state import Priors, State
from vfmodels.numerics.jit import kernel, lean_kernel
from vfmodels.numerics.mcmc.metropolis import random_step

_LEAST_SCATTER = 0.03


@kernel
def leap(
    rng: Generator,
    series: Series,
    precision: Precision,
    priors: Priors,
    state: State,
    aim: NDArray,
    fields: tuple[Regression, Regression],
) -> None:
    if rng.random() < 0.2:
        shift, correction = random_step(rng, 0.05, 0.5) * (series.times[-1] - series.times[0]), 0.0
    else:
        shift, correction = draw_jump(rng, series, priors, state.effects, aim)
    trial, unseen = spare_state(state), stays_out_of_view(series, state.effects, shift)
    if unseen:
        shift_field(trial, CHANGE, shift)
    else:
        correction += carry(series, precision, priors, trial, fields, shift, 0.4 + 0.8 * rng.random())
        correction += leroux_density(precision, trial) - leroux_density(precision, state)
    decide(rng, series, priors, state, trial, correction, unseen)


@lean_kernel
def leroux_density(precision: Precision, state: State) -> float:
    """The terms of the multivariate Leroux log density that hold the effects or δ."""
    effects, edges, total = state.effects, precision.pattern.edges, 0.0
    for row in range(len(state.delta)):
        for column in range(row + 1):
            rough = plain = 0.0
            for edge, index in enumerate(precision.edge_classes):
                one, other = edges[edge, 0], edges[edge, 1]
                product = (effects[one, row] - effects[other, row]) * (
                    effects[one, column] - effects[other, column]
                )
                rough += state.weights[index] * product
            for site in range(len(effects)):
                plain += (effects[site, row] - state.delta[row]) * (
                    effects[site, column] - state.delta[column]
                )
            cross = precision.rho * rough + (1 - precision.rho) * plain
            total -= state.inverse[row, column] * cross * (0.5 if row == column else 1.0)
    return total


@kernel
def carry(
    series: Series,
    precision: Precision,
    priors: Priors,
    state: State,
    fields: tuple[Regression, Regression],
    shift: float,
    narrowing: float,
) -> float:
    """Apply the move, which the opposite shift undoes. Returns its log Jacobian, with Σ's determinants."""
    weights, effects = by_edge(precision.edge_classes, state.weights), state.effects
    lapses, relief = np.empty(len(effects)), np.empty(len(effects))
    slope, log_sd_slope = fields
    _mean_lapses(series, effects, lapses)
    _relief(series, effects, lapses, relief)
    _recentre(effects, lapses, relief, 1.0)
    _reading_terms(series, effects, lapses, relief, log_sd_slope)
    jacobian = standardise(precision, priors, state, weights, log_sd_slope, narrowing)
    detach(state.inverse, log_sd_slope)
    _reading_terms(series, effects, lapses, relief, slope)
    jacobian += standardise(precision, priors, state, weights, slope, narrowing)
    detach(state.inverse, slope)

    shift_field(state, CHANGE, shift)
    _mean_lapses(series, effects, lapses)
    _reading_terms(series, effects, lapses, relief, slope)
    jacobian += restore(precision, priors, state, weights, slope, narrowing)
    _relief(series, effects, lapses, relief)
    _reading_terms(series, effects, lapses, relief, log_sd_slope)
    jacobian += restore(precision, priors, state, weights, log_sd_slope, narrowing)
    _recentre(effects, lapses, relief, -1.0)
    return jacobian


@lean_kernel
def _mean_lapses(series: Series, effects: NDArray, lapses: NDArray) -> None:
    """Each location's mean time since its change, over its uncensored readings."""
    for site in range(len(effects)):
        change, total, count = max(effects[site, CHANGE], series.times[0]), 0.0, 1e-9
        if change < series.times[-1]:
            for visit, time in enumerate(series.times):
                if series.side[site, visit] == 0:
                    total, count = total + max(time - change, 0.0), count + 1
        lapses[site] = total / count


@lean_kernel
def _relief(series: Series, effects: NDArray, lapses: NDArray, relief: NDArray) -> None:
    """About how far each log SD falls because the slopes explain part of the readings' scatter."""
    mean = 0.0
    for site in range(len(effects)):
        relief[site] = 0.0
        if lapses[site] > 0:
            change = max(effects[site, CHANGE], series.times[0])
            count = total = square = explained = 0.0
            for visit, time in enumerate(series.times):
                if series.side[site, visit] == 0:
                    value = series.values[site, visit]
                    trend = effects[site, SLOPE] * (max(time - change, 0.0) - lapses[site])
                    count, total, square = count + 1, total + value, square + value**2
                    explained += trend * (2 * value - trend)
            scatter = square - total**2 / count + _LEAST_SCATTER
            relief[site] = -math.log1p(-explained / scatter) / 2
        mean += relief[site] / len(effects)
    # The prior ties each log SD to its neighbours', but leaves their mean free.
    for site in range(len(effects)):
        relief[site] = (relief[site] + mean) / 2


@lean_kernel
def _recentre(effects: NDArray, lapses: NDArray, relief: NDArray, direction: float) -> None:
    """Turn level and log SD into what they would be without a change, or back."""
    for site, lapse in enumerate(lapses):
        effects[site, LEVEL] += direction * lapse * effects[site, SLOPE]
        effects[site, LOG_SD] += direction * (lapse * effects[site, LOG_SD_SLOPE] + relief[site])


@lean_kernel
def _reading_terms(
    series: Series, effects: NDArray, lapses: NDArray, relief: NDArray, field: Regression
) -> None:
    """Each location's Fisher information and score for one of the two slopes, at a slope of 0."""
    information, score, of_log_sd = field.information, field.score, field.effect == effects.shape[1] - 1
    for site in range(len(effects)):
        information[site] = score[site] = 0.0
        change = max(effects[site, CHANGE], series.times[0])
        if change >= series.times[-1]:
            continue
        # The relief depends on the mean's slope, whose own terms must therefore do without it.
        log_sd = effects[site, LOG_SD] - (relief[site] if of_log_sd else 0.0)
        sharpness = math.exp(-2 * max(log_sd, series.least_log_sd))
        for visit, time in enumerate(series.times):
            if series.side[site, visit] == 0:
                lapse = max(time - change, 0.0) - lapses[site]
                residual = series.values[site, visit] - effects[site, LEVEL]
                if of_log_sd:
                    information[site] += 2 * lapse**2
                    score[site] += lapse * (sharpness * (residual - effects[site, SLOPE] * lapse) ** 2 - 1)
                else:
                    information[site] += sharpness * lapse**2
                    score[site] += sharpness * lapse * residual
