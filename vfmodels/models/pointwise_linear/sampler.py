"""The samplers of the two pointwise regressions. docs/samplers/pointwise.md derives the moves."""

import math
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
from vfmodels.models._shared.broken_stick.site import LOG_SD
from vfmodels.models.pointwise_linear.least_squares import least_squares
from vfmodels.numerics.jit import lean_kernel
from vfmodels.numerics.mcmc.metropolis import random_step

_SWEEPS_A_DRAW = 2


class CensoredRegressionChain(PointwiseChain):
    """On fields: a broken stick whose change point stays at the first visit."""

    def __init__(self, problem: Problem, rng: Generator) -> None:
        super().__init__(problem, line_priors(problem), rng)

    def advance(self, draws: int, tuning: bool) -> Draws:
        return self.drawn_by(_run, draws)[1]


@lean_kernel
def _run(rng: Generator, first: Location, rows: NDArray, kept: NDArray) -> None:
    run_locations(rng, sweep, _SWEEPS_A_DRAW, first, rows, kept)


@lean_kernel
def sweep(rng: Generator, at: Location) -> None:
    update_level_and_slope(rng, at)  # from their normal conditional, corrected for censoring
    update_log_sd(rng, at)  # random-walk Metropolis
    update_log_sd_with_line(rng, at)  # the same, non-centred


@lean_kernel
def update_log_sd_with_line(rng: Generator, at: Location) -> None:
    """Proposal: a random step in the log SD, with level and slope transported. Jacobian: `transport`'s."""
    at.trial[LOG_SD] += random_step(rng, 1 / math.sqrt(len(at.series.times)), 1.5)
    decide(rng, at, transport(at))


class LeastSquaresChain:
    """On thickness: independent draws from the exact posterior, normal and inverse chi-squared."""

    def __init__(self, problem: Problem, rng: Generator) -> None:
        self._lines, self._rng = least_squares(problem.data), rng

    def move_to(self, values: Mapping[str, NDArray]) -> None:
        """The draws are independent, so the present point does not matter."""

    def advance(self, draws: int, tuning: bool) -> Draws:
        lines, rng = self._lines, self._rng
        sd = np.sqrt(lines.residual_squares / rng.chisquare(lines.readings - 2, (draws, *lines.mean.shape)))
        slope = rng.normal(lines.slope, sd / np.sqrt(lines.time_squares))
        intercept = rng.normal(lines.mean, sd / np.sqrt(lines.readings)) - slope * lines.mean_time
        return {"intercept": intercept, "slope": slope, "log_sd": np.log(sd)}
