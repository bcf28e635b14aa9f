"""The sampler of the pointwise change-point models. docs/samplers/pointwise.md derives its moves.

The target of each move is one location's posterior. `transport` gives the Jacobian where there is one.
"""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Draws, Problem
from vfmodels.models._shared.broken_stick.pointwise import (
    Location,
    PointwiseChain,
    decide,
    line_priors,
    run_locations,
    transport,
    update_level_and_slope,
    update_log_sd,
)
from vfmodels.models._shared.broken_stick.site import CHANGE, LOG_SD, LOG_SD_SLOPE
from vfmodels.numerics.jit import lean_kernel
from vfmodels.numerics.mcmc.metropolis import random_step

_SWEEPS_A_DRAW = 5


class ChangePointChain(PointwiseChain):
    def __init__(self, problem: Problem, rng: Generator) -> None:
        given, dates = problem.priors, np.unique(problem.data["time"].values.astype(float))
        form, span = problem.options["change_point"], dates[-1] - dates[0]
        priors = line_priors(problem)._replace(
            log_sd_slope_sd=given.log_sd_change_sd / span,
            log_sd_slope_limit=given.log_sd_change_limit / span,
            latent=form == "latent",
            change_mean=dates[-1],
            change_sd=given.change_point_sd * span,
            dates=dates if form == "discrete" else np.empty(0),
        )
        super().__init__(problem, priors, rng)
        self.rows[:, CHANGE] = rng.uniform(dates[0], dates[-1], len(self.rows))
        if priors.dates.size:
            self.rows[:, CHANGE] = rng.choice(dates, len(self.rows))

    def move_to(self, values: Mapping[str, NDArray]) -> None:
        super().move_to(values)
        self.rows[:, LOG_SD_SLOPE] = values["log_sd_slope"]
        if self.priors.dates.size:
            self.rows[:, CHANGE] = self.priors.dates[values["change_index"]]
        else:
            self.rows[:, CHANGE] = values["latent_change_point" if self.priors.latent else "change_point"]

    def advance(self, draws: int, tuning: bool) -> Draws:
        rows, drawn = self.drawn_by(_run, draws)
        drawn["log_sd_slope"], change = rows[..., LOG_SD_SLOPE], rows[..., CHANGE]
        drawn["change_point"] = np.clip(change, *self.series.times[[0, -1]])
        if self.priors.dates.size:
            drawn["change_index"] = np.searchsorted(self.priors.dates, change)
        elif self.priors.latent:
            drawn["latent_change_point"] = change
        return drawn


@lean_kernel
def _run(rng: Generator, first: Location, rows: NDArray, kept: NDArray) -> None:
    run_locations(rng, sweep, _SWEEPS_A_DRAW, first, rows, kept)


@lean_kernel
def sweep(rng: Generator, at: Location) -> None:
    update_level_and_slope(rng, at)  # from their normal conditional, corrected for censoring
    update_log_sd(rng, at)  # random-walk Metropolis
    update_log_sd_slope(rng, at)  # random-walk Metropolis along a ridge
    redraw_change_point(rng, at)  # independence proposal from the prior, non-centred in the line
    update_change_point(rng, at)  # random-walk Metropolis, non-centred in the line


@lean_kernel
def update_log_sd_slope(rng: Generator, at: Location) -> None:
    """Proposal: turn the line of the log SD about a random point of its first half. Jacobian: 1."""
    span = _follow_up(at)
    step = random_step(rng, 0.4 / span, 2.0 / span)
    at.trial[LOG_SD_SLOPE] += step
    at.trial[LOG_SD] -= step * rng.random() * min(max(at.series.times[-1] - at.row[CHANGE], 0.0), span) / 2
    decide(rng, at, 0.0)


@lean_kernel
def redraw_change_point(rng: Generator, at: Location) -> None:
    """Proposal: a change point from its prior, which the Hastings term cancels, and a step in the noise."""
    priors, span, hastings = at.priors, _follow_up(at), 0.0
    at.trial[LOG_SD] += random_step(rng, 0.05, 0.7)
    at.trial[LOG_SD_SLOPE] += random_step(rng, 0.1 / span, 1.5 / span)
    if priors.latent:
        score = rng.standard_normal()
        at.trial[CHANGE] = priors.change_mean + priors.change_sd * score
        hastings = (score**2 - ((at.row[CHANGE] - priors.change_mean) / priors.change_sd) ** 2) / 2
    elif len(priors.dates):
        at.trial[CHANGE] = priors.dates[int(rng.random() * len(priors.dates))]
    else:
        at.trial[CHANGE] = at.series.times[0] + span * rng.random()
    decide(rng, at, hastings + transport(at))


@lean_kernel
def update_change_point(rng: Generator, at: Location) -> None:
    """Proposal: a random step in the change point; or any date, if it is discrete. Both are symmetric."""
    if len(at.priors.dates):
        at.trial[CHANGE] = at.priors.dates[int(rng.random() * len(at.priors.dates))]
    else:
        at.trial[CHANGE] += random_step(rng, 0.03 * _follow_up(at), 0.5 * _follow_up(at))
    decide(rng, at, transport(at))


@lean_kernel
def _follow_up(at: Location) -> float:
    return at.series.times[-1] - at.series.times[0]
