"""Compound steps for the models that take each location on its own."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Problem
from vfmodels.models._shared.broken_stick.site import (
    CHANGE,
    LEVEL,
    LOG_SD,
    LOG_SD_SLOPE,
    SLOPE,
    Series,
    carry_line,
    move_line,
    series_of,
    site_likelihood,
)
from vfmodels.numerics.arrays import copy_into
from vfmodels.numerics.jit import kernel, lean_kernel
from vfmodels.numerics.mcmc.metropolis import accepts, random_step

FORMS = STRAIGHT, DISCRETE, CONTINUOUS, LATENT = range(4)
_SWEEPS_A_DRAW = (2, 5, 5, 5)


class Priors(NamedTuple):
    """In dB and years."""

    form: int
    candidates: NDArray  # for a discrete change point
    intercept_mean: float
    intercept_sd: float
    slope_sd: float
    noise_shape: float
    noise_scale: float
    drift_sd: float = 1.0  # of the slope of the log SD
    drift_limit: float = 1.0
    change_mean: float = 0.0
    change_sd: float = 1.0


def line_priors(problem: Problem, form: int = STRAIGHT) -> Priors:
    """The priors that all forms have. Those of a change point are left for its model to replace."""
    given = problem.priors
    numbers = np.array(
        [given.intercept_mean, given.intercept_sd, given.slope_sd, *given.noise_variance], float
    )
    return Priors(form, np.empty(0), *numbers)


class PointwiseState:
    """Each location's row of effects, in dB and years."""

    def __init__(self, problem: Problem, priors: Priors, rng: Generator) -> None:
        self.series, self.priors, self._rng = series_of(problem, 1.0), priors, rng
        size, times = len(self.series.values), self.series.times
        self.rows = np.zeros((size, 5))
        self.rows[:, LEVEL] = rng.normal(np.nanmean(self.series.values), 5, size)
        self.rows[:, LOG_SD] = rng.normal(1.5, 0.5, size)
        self.rows[:, CHANGE] = times[0] if priors.form == STRAIGHT else rng.uniform(times[0], times[-1], size)
        if priors.form == DISCRETE:
            self.rows[:, CHANGE] = rng.choice(priors.candidates, size)

    def rows_drawn(self, draws: int) -> NDArray:
        kept = np.empty((draws, *self.rows.shape))
        _run(self._rng, self.series, self.priors, self.rows, kept, _SWEEPS_A_DRAW[self.priors.form])
        return kept


@kernel
def _run(rng: Generator, series: Series, priors: Priors, rows: NDArray, kept: NDArray, sweeps: int) -> None:
    trial = np.empty(rows.shape[1])
    for draw in range(len(kept)):
        for site in range(len(rows)):
            likelihood = site_likelihood(series, site, rows[site])
            for _ in range(sweeps):
                likelihood = _sweep(rng, series, priors, site, rows[site], trial, likelihood)
            copy_into(kept[draw, site], rows[site])


@lean_kernel
def prior_density(priors: Priors, series: Series, row: NDArray) -> float:
    """The log prior of a row, with the SD on the log scale."""
    inside = series.times[0] <= row[CHANGE] <= series.times[-1]
    if abs(row[LOG_SD_SLOPE]) > priors.drift_limit or not (inside or priors.form == LATENT):
        return -math.inf
    squares = ((row[LEVEL] - priors.intercept_mean) / priors.intercept_sd) ** 2 + (
        row[SLOPE] / priors.slope_sd
    ) ** 2
    squares += (row[LOG_SD_SLOPE] / priors.drift_sd) ** 2
    if priors.form == LATENT:
        squares += ((row[CHANGE] - priors.change_mean) / priors.change_sd) ** 2
    return (
        -squares / 2 - 2 * priors.noise_shape * row[LOG_SD] - priors.noise_scale * math.exp(-2 * row[LOG_SD])
    )


@lean_kernel
def _sweep(
    rng: Generator, series: Series, priors: Priors, site: int, row: NDArray, trial: NDArray, likelihood: float
) -> float:
    line = (
        priors.intercept_sd**-2.0,
        0.0,
        priors.slope_sd**-2.0,
        priors.intercept_mean / priors.intercept_sd**2,
        0.0,
    )
    likelihood = move_line(rng, series, site, row, line, likelihood)
    prior = prior_density(priors, series, row)
    span, spread = series.times[-1] - series.times[0], 1 / math.sqrt(len(series.times))
    for move in range(2 if priors.form == STRAIGHT else 4):
        copy_into(trial, row)
        correction = 0.0
        if move == 0:
            trial[LOG_SD] += random_step(rng, spread, 3 * spread)
        elif priors.form == STRAIGHT:
            trial[LOG_SD] += random_step(rng, spread, 1.5)
            correction = carry_line(series, site, row, line, trial, line)
        elif move == 1:
            # The line of the log SD turns about a random point of its length.
            step = random_step(rng, 0.4 / span, 2.0 / span)
            trial[LOG_SD_SLOPE] += step
            trial[LOG_SD] -= step * rng.random() * min(max(series.times[-1] - row[CHANGE], 0.0), span) / 2
        else:
            correction = _propose_change(rng, priors, series, trial, move == 2)
            correction += carry_line(series, site, row, line, trial, line)
        proposed_prior = prior_density(priors, series, trial)
        proposed = site_likelihood(series, site, trial)
        if accepts(rng, proposed + proposed_prior + correction - likelihood - prior):
            copy_into(row, trial)
            likelihood, prior = proposed, proposed_prior
    return likelihood


@lean_kernel
def _propose_change(rng: Generator, priors: Priors, series: Series, trial: NDArray, afresh: bool) -> float:
    """Move the change point a little, or anywhere and with a new noise level. Returns the Hastings term."""
    span, old = series.times[-1] - series.times[0], trial[CHANGE]
    if afresh:
        trial[LOG_SD] += random_step(rng, 0.05, 0.7)
        trial[LOG_SD_SLOPE] += random_step(rng, 0.1 / span, 1.5 / span)
    if priors.form == DISCRETE:
        trial[CHANGE] = priors.candidates[int(rng.random() * len(priors.candidates))]
    elif not afresh:
        trial[CHANGE] += random_step(rng, 0.03 * span, 0.5 * span)
    elif priors.form == CONTINUOUS:
        trial[CHANGE] = series.times[0] + span * rng.random()
    else:
        score = rng.standard_normal()
        trial[CHANGE] = priors.change_mean + priors.change_sd * score
        return (score**2 - ((old - priors.change_mean) / priors.change_sd) ** 2) / 2
    return 0.0
